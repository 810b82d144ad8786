// Invariants: a slab is on its central list's list until it is freed, which takes `walk_lock`, and
// happens only when every one of its objects is in the hands of the thread that frees it. A forked
// child's central lists also get objects of its parent's slabs, which they do not list and never
// free.

#include "memory/central_list.hpp"

#include <algorithm>
#include <cstring>
#include <functional>
#include <memory>
#include <new>
#include <utility>

#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "memory/trimmer.hpp"

namespace csp::detail {
namespace {

constexpr std::size_t slab_target = std::size_t{64} * 1024;
/// Less than this of one size is not worth giving back.
constexpr std::size_t least_surplus = std::size_t{256} * 1024;

struct alignas(cache_line) slab {
  slab* next;
  std::size_t object_count;
  /// Its free objects, during a trim.
  free_object* found = nullptr;
  std::size_t found_count = 0;

  char* object(std::size_t index, std::size_t size) noexcept {
    return reinterpret_cast<char*>(this + 1) + index * size;
  }
};

template <class Node>
void move_first(Node*& from, Node*& to) noexcept {
  Node* moved = std::exchange(from, from->next);
  moved->next = std::exchange(to, moved);
}

/// Moves each of `objects` that lies in one of the slabs to that slab's `found`, and gives the
/// rest.
free_object* sort_into_slabs(free_object* objects, slab** first, slab** last,
                             std::size_t object_size) noexcept {
  const std::less<const void*> is_below;
  std::sort(first, last, is_below);
  free_object* others = nullptr;
  while (objects != nullptr) {
    slab** const above = std::upper_bound(first, last, objects, is_below);
    slab* const home = above != first ? above[-1] : nullptr;
    if (home != nullptr && is_below(objects, home->object(home->object_count, object_size))) {
      move_first(objects, home->found);
      ++home->found_count;
    } else {
      move_first(objects, others);
    }
  }
  return others;
}

/// The same for a list of slabs. That takes one pass over the objects or, if there is no memory for
/// an index of all the slabs, one pass for each few.
free_object* sort_into_slabs(free_object* objects, slab* slabs, std::size_t object_size) noexcept {
  std::size_t count = 0;
  for (const slab* each = slabs; each != nullptr; each = each->next) ++count;
  slab* few[128];
  const std::unique_ptr<slab*[]> all(count > std::size(few) ? new (std::nothrow) slab*[count]
                                                            : nullptr);
  slab** const index = all ? all.get() : few;
  const std::size_t room = all ? count : std::size(few);
  while (slabs != nullptr) {
    std::size_t listed = 0;
    for (; slabs != nullptr && listed < room; slabs = slabs->next) index[listed++] = slabs;
    objects = sort_into_slabs(objects, index, index + listed, object_size);
  }
  return objects;
}

trim_result trim_central_lists() noexcept;

/// The free objects of one size.
class alignas(cache_line) central_list {
 public:
  std::size_t object_size = 0;

  free_object* take_batch() {
    {
      const mutex_guard guard(lock_);
      if (batches_ != nullptr) {
        least_held_ = std::min(least_held_, --batch_count_);
        stuck_ = std::min(stuck_, batch_count_);
        return std::exchange(batches_, batches_->next_batch);
      }
    }
    return carve_slab();
  }

  void give_batch(free_object* batch) noexcept {
    {
      const mutex_guard guard(lock_);
      add_batch(batch);
      if (!is_surplus(batch_count_)) return;
    }
    request_trimming(cache_kind::objects, &trim_central_lists);
  }

  void give_objects(free_object* objects) noexcept {
    {
      const mutex_guard guard(lock_);
      add_objects(objects);
      if (!may_have_unpinned_ || !is_surplus(batch_count_ + stuck_)) return;
      stuck_ = 0;
    }
    request_trimming(cache_kind::objects, &trim_central_lists);
  }

  slab* slabs() noexcept {
    const mutex_guard guard(lock_);
    return slabs_;
  }

  /// With `walk_lock` held, once each period.
  trim_result trim() noexcept {
    bool went_unused = false;
    {
      const mutex_guard guard(lock_);
      went_unused = is_surplus(least_held_);
    }
    if (went_unused) free_unused_slabs();
    const mutex_guard guard(lock_);
    least_held_ = batch_count_;
    return is_surplus(batch_count_) ? trim_result::call_again : trim_result::settled;
  }

  /// With `walk_lock` held. True if it freed any. The walk is slow, and is done unlocked.
  bool free_unused_slabs() noexcept {
    auto [objects, slabs] = take_everything();
    objects = sort_into_slabs(objects, slabs, object_size);
    slab* kept = nullptr;
    bool freed = false;
    while (slabs != nullptr) {
      if (std::exchange(slabs->found_count, 0) == slabs->object_count) {
        free_slab(*std::exchange(slabs, slabs->next));
        freed = true;
      } else {
        move_first(slabs, kept);
      }
    }
    const mutex_guard guard(lock_);
    const std::size_t given_meanwhile = batch_count_;
    add_objects(objects);
    while (kept != nullptr) {
      add_objects(std::exchange(kept->found, nullptr));
      move_first(kept, slabs_);
    }
    stuck_ = batch_count_ - given_meanwhile;
    may_have_unpinned_ = freed;
    return freed;
  }

 private:
  bool is_surplus(std::size_t batches) const noexcept CSP_REQUIRES(lock_) {
    // Each trim walks the stuck batches again, so the gain must be in proportion.
    return batches > stuck_ + stuck_ / 8 &&
           (batches - stuck_) * batch_length * object_size > least_surplus;
  }

  void add_batch(free_object* batch) noexcept CSP_REQUIRES(lock_) {
    batch->next_batch = std::exchange(batches_, batch);
    ++batch_count_;
  }

  void add_objects(free_object* objects) noexcept CSP_REQUIRES(lock_) {
    while (objects != nullptr) {
      move_first(objects, loose_);
      if (++loose_count_ % batch_length == 0) add_batch(std::exchange(loose_, nullptr));
    }
  }

  std::pair<free_object*, slab*> take_everything() noexcept {
    free_object* batches = nullptr;
    free_object* objects = nullptr;
    slab* slabs = nullptr;
    {
      const mutex_guard guard(lock_);
      batches = std::exchange(batches_, nullptr);
      objects = std::exchange(loose_, nullptr);
      slabs = std::exchange(slabs_, nullptr);
      batch_count_ = loose_count_ = least_held_ = 0;
    }
    while (batches != nullptr) {
      free_object* batch = std::exchange(batches, batches->next_batch);
      while (batch != nullptr) move_first(batch, objects);
    }
    return {objects, slabs};
  }

  /// The heap would keep the pages of a hole in its middle.
  void free_slab(slab& unused) const noexcept {
    discard_pages(&unused, unused.object(unused.object_count, object_size));
    return_to_heap(&unused, alignof(slab));
  }

  /// Zeroed, so that an object that never held a block reads as a finished one.
  free_object* carve_slab() {
    const std::size_t batch_count =
        std::max<std::size_t>(slab_target / (object_size * batch_length), 1);
    const std::size_t bytes = sizeof(slab) + batch_count * batch_length * object_size;
    void* memory = allocate_from_heap(bytes, alignof(slab));
    std::memset(memory, 0, bytes);
    auto* fresh = new (memory) slab{nullptr, batch_count * batch_length};
    // Even objects first: blocks started together may run on different cores, and must not share a
    // cache line.
    const auto object = [&](std::size_t order) {
      const std::size_t index = 2 * order % fresh->object_count + 2 * order / fresh->object_count;
      return reinterpret_cast<free_object*>(fresh->object(index, object_size));
    };
    for (std::size_t i = 1; i < fresh->object_count; ++i) {
      if (i % batch_length != 0) object(i - 1)->next = object(i);
    }
    const mutex_guard guard(lock_);
    fresh->next = std::exchange(slabs_, fresh);
    for (std::size_t batch = batch_count - 1; batch > 0; --batch)
      add_batch(object(batch * batch_length));
    return object(0);
  }

  mutex lock_{lock_rank::leaf};
  free_object* batches_ CSP_GUARDED_BY(lock_) = nullptr;
  std::size_t batch_count_ CSP_GUARDED_BY(lock_) = 0;
  free_object* loose_ CSP_GUARDED_BY(lock_) = nullptr;  ///< Fewer than a batch.
  std::size_t loose_count_ CSP_GUARDED_BY(lock_) = 0;
  slab* slabs_ CSP_GUARDED_BY(lock_) = nullptr;
  std::size_t least_held_ CSP_GUARDED_BY(lock_) = 0;  ///< Batches, in this trim period.
  /// Batches that the last trim could not free, since their slabs have objects in use.
  std::size_t stuck_ CSP_GUARDED_BY(lock_) = 0;
  /// The last trim gained something, so another is worth trying once an idle thread's objects,
  /// which may be all that those slabs lack, have come back.
  bool may_have_unpinned_ CSP_GUARDED_BY(lock_) = false;
};

struct central_lists {
  central_lists() noexcept {
    for (std::size_t i = 0; i < std::size(all); ++i)
      all[i].object_size = size_of(i % size_class_count);
  }

  central_list all[2 * size_class_count];
  mutex walk_lock{lock_rank::slab_walk};  ///< Held to walk the slabs, or to free one.
};

central_list& central_list_for(arena kind, std::size_t size_class) {
  return per_process<central_lists>().all[static_cast<int>(kind) * size_class_count + size_class];
}

trim_result trim_central_lists() noexcept {
  trim_result result = trim_result::settled;
  const mutex_guard guard(per_process<central_lists>().walk_lock);
  for (central_list& each : per_process<central_lists>().all) {
    if (each.trim() == trim_result::call_again) result = trim_result::call_again;
  }
  return result;
}

bool free_unused_slabs() noexcept {
  bool freed = false;
  const mutex_guard guard(per_process<central_lists>().walk_lock);
  for (central_list& each : per_process<central_lists>().all) freed |= each.free_unused_slabs();
  return freed;
}

void* new_memory(std::size_t size, std::size_t alignment) {
  if (alignment <= __STDCPP_DEFAULT_NEW_ALIGNMENT__) return ::operator new(size);
  return ::operator new(size, std::align_val_t{alignment});
}

}  // namespace

free_object* take_batch(arena kind, std::size_t size_class) {
  return central_list_for(kind, size_class).take_batch();
}

void give_batch(arena kind, std::size_t size_class, free_object* batch) noexcept {
  central_list_for(kind, size_class).give_batch(batch);
}

void give_objects(arena kind, std::size_t size_class, free_object* objects) noexcept {
  central_list_for(kind, size_class).give_objects(objects);
}

void* allocate_from_heap(std::size_t size, std::size_t alignment) {
  const hidden_from_tsan hidden(tsan_blindness::accesses);
  try {
    return new_memory(size, alignment);
  } catch (const std::bad_alloc&) {
    if (!free_unused_slabs()) throw;
  }
  return new_memory(size, alignment);
}

void return_to_heap(void* memory, std::size_t alignment) noexcept {
  const hidden_from_tsan hidden(tsan_blindness::accesses);
  if (alignment <= __STDCPP_DEFAULT_NEW_ALIGNMENT__) return ::operator delete(memory);
  ::operator delete(memory, std::align_val_t{alignment});
}

void for_each_block_object(void (*visit)(block&, void*), void* argument) {
  const mutex_guard guard(per_process<central_lists>().walk_lock);
  for (std::size_t size_class = 0; size_class < size_class_count; ++size_class) {
    for (slab* at = central_list_for(arena::blocks, size_class).slabs(); at != nullptr;
         at = at->next) {
      for (std::size_t i = 0; i < at->object_count; ++i) {
        visit(*reinterpret_cast<block*>(at->object(i, size_of(size_class))), argument);
      }
    }
  }
}

}  // namespace csp::detail
