#include "thread/memory_pool.hpp"

#include <algorithm>
#include <cstring>
#include <new>
#include <utility>

#include <csp/detail/memory.hpp>
#include <csp/detail/spawn.hpp>

#include "base/address_sort.hpp"
#include "base/mutex.hpp"
#include "base/sanitizers.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {
namespace {

constexpr std::size_t fine_step = 8;
constexpr std::size_t fine_limit = 256;
constexpr std::size_t coarse_step = 64;
constexpr std::size_t pooled_limit = 2048;
constexpr std::size_t batch_length = 64;
constexpr std::size_t slab_target = std::size_t{64} * 1024;

constexpr std::size_t class_of(std::size_t size) noexcept {
  if (size <= fine_limit) return (std::max(size, sizeof(free_cell)) - 1) / fine_step;
  return fine_limit / fine_step + (size - fine_limit - 1) / coarse_step;
}

constexpr std::size_t size_of(std::size_t size_class) noexcept {
  const std::size_t steps = size_class + 1;
  if (steps <= fine_limit / fine_step) return steps * fine_step;
  return fine_limit + (steps - fine_limit / fine_step) * coarse_step;
}

static_assert(class_of(pooled_limit) + 1 == size_class_count);

/// Cells lie at multiples of their size from an aligned base, so a size that is a multiple of the
/// alignment is aligned. Sanitizers must see every allocation.
bool is_pooled(std::size_t rounded_size, std::size_t alignment) noexcept {
  return rounded_size <= pooled_limit && alignment <= cache_line && !under_sanitizer();
}

struct alignas(cache_line) slab {
  slab* next;
  std::size_t cell_count;

  char* cell(std::size_t index, std::size_t size) noexcept {
    return reinterpret_cast<char*>(this + 1) + index * size;
  }
};

/// Frees the slabs that no thread is using. True if there were any.
bool free_unused_slabs() noexcept;

/// Tries again, if need be, with what the pools were keeping for other sizes.
template <class... Alignment>
void* allocate_from_heap(std::size_t size, Alignment... alignment) {
  try {
    return ::operator new(size, alignment...);
  } catch (const std::bad_alloc&) {
    if (!free_unused_slabs()) throw;
  }
  return ::operator new(size, alignment...);
}

/// The shared store of full batches of one size.
class alignas(cache_line) depot {
 public:
  free_cell* take_batch(std::size_t size) {
    {
      const mutex_guard guard(lock_);
      if (batches_ != nullptr) return std::exchange(batches_, batches_->next_batch);
    }
    return carve_slab(size);
  }

  void give_batch(free_cell* batch) noexcept {
    const mutex_guard guard(lock_);
    batch->next_batch = std::exchange(batches_, batch);
  }

  slab* slabs() noexcept {
    const mutex_guard guard(lock_);
    return slabs_;
  }

  bool free_unused(std::size_t size) noexcept {
    const mutex_guard guard(lock_);
    free_cell* cells = sorted_by_address(take_all_cells());
    free_cell* kept = nullptr;
    bool freed = false;
    slabs_ = sorted_by_address(slabs_);
    for (slab** link = &slabs_; *link != nullptr;) {
      slab* candidate = *link;
      const void* end = candidate->cell(candidate->cell_count, size);
      free_cell* const kept_before = kept;
      std::size_t count = 0;
      for (; cells != nullptr && std::less<const void*>()(cells, end); ++count) {
        free_cell* moved = std::exchange(cells, cells->next);
        moved->next = std::exchange(kept, moved);
      }
      if (count != candidate->cell_count) {
        link = &candidate->next;
        continue;
      }
      kept = kept_before;
      *link = candidate->next;
      ::operator delete(candidate, std::align_val_t{alignof(slab)});
      freed = true;
    }
    give_all_cells(kept);
    return freed;
  }

 private:
  free_cell* take_all_cells() noexcept CSP_REQUIRES(lock_) {
    free_cell* all = nullptr;
    while (batches_ != nullptr) {
      free_cell* batch = std::exchange(batches_, batches_->next_batch);
      free_cell* last = batch;
      while (last->next != nullptr) last = last->next;
      last->next = std::exchange(all, batch);
    }
    return all;
  }

  /// Slabs hold whole batches, so what is left of whole batches is whole batches too.
  void give_all_cells(free_cell* cells) noexcept CSP_REQUIRES(lock_) {
    while (cells != nullptr) {
      free_cell* last = cells;
      for (std::size_t i = 1; i < batch_length; ++i) last = last->next;
      cells->next_batch = std::exchange(batches_, cells);
      cells = std::exchange(last->next, nullptr);
    }
  }

  /// Zeroed, so that a cell that never held a block reads as a finished one.
  free_cell* carve_slab(std::size_t size) {
    const std::size_t batch_count = std::max<std::size_t>(slab_target / (size * batch_length), 1);
    const std::size_t bytes = sizeof(slab) + batch_count * batch_length * size;
    void* memory = allocate_from_heap(bytes, std::align_val_t{alignof(slab)});
    std::memset(memory, 0, bytes);
    auto* fresh = new (memory) slab{nullptr, batch_count * batch_length};
    // Even cells first: blocks started together may run on different cores, and must not share a
    // cache line.
    const auto cell = [&](std::size_t order) {
      const std::size_t index = 2 * order % fresh->cell_count + 2 * order / fresh->cell_count;
      return reinterpret_cast<free_cell*>(fresh->cell(index, size));
    };
    for (std::size_t i = 1; i < fresh->cell_count; ++i) {
      if (i % batch_length != 0) cell(i - 1)->next = cell(i);
    }
    const mutex_guard guard(lock_);
    fresh->next = std::exchange(slabs_, fresh);
    for (std::size_t batch = batch_count - 1; batch > 0; --batch) {
      free_cell* first = cell(batch * batch_length);
      first->next_batch = std::exchange(batches_, first);
    }
    return cell(0);
  }

  mutex lock_;
  free_cell* batches_ CSP_GUARDED_BY(lock_) = nullptr;
  slab* slabs_ CSP_GUARDED_BY(lock_) = nullptr;
};

struct depots {
  depot of[2][size_class_count];
  mutex walk_lock;  ///< Held to walk the slabs, or to free one.
};

depot& depot_for(arena kind, std::size_t size_class) {
  return immortal<depots>().of[static_cast<int>(kind)][size_class];
}

bool free_unused_slabs() noexcept {
  const mutex_guard guard(immortal<depots>().walk_lock);
  bool freed = false;
  for (const arena kind : {arena::data, arena::blocks}) {
    for (std::size_t size_class = 0; size_class < size_class_count; ++size_class) {
      freed |= depot_for(kind, size_class).free_unused(size_of(size_class));
    }
  }
  return freed;
}

[[gnu::noinline]] void refill(free_list& list, arena kind, std::size_t size_class) {
  list.cells = list.spare_batch != nullptr
                   ? std::exchange(list.spare_batch, nullptr)
                   : depot_for(kind, size_class).take_batch(size_of(size_class));
  list.length = batch_length;
}

[[gnu::noinline]] void spill(free_list& list, arena kind, std::size_t size_class) noexcept {
  if (list.spare_batch != nullptr) depot_for(kind, size_class).give_batch(list.spare_batch);
  list.spare_batch = std::exchange(list.cells, nullptr);
  list.length = 0;
}

CSP_INLINE void* take_cell(arena kind, std::size_t size) {
  const std::size_t size_class = class_of(size);
  free_list& list = this_thread().memory.lists[static_cast<int>(kind)][size_class];
  if (CSP_UNLIKELY(list.cells == nullptr)) refill(list, kind, size_class);
  --list.length;
  return std::exchange(list.cells, list.cells->next);
}

CSP_INLINE void give_cell(arena kind, void* memory, std::size_t size) noexcept {
  const std::size_t size_class = class_of(size);
  free_list& list = this_thread().memory.lists[static_cast<int>(kind)][size_class];
  if (CSP_UNLIKELY(list.length == batch_length)) spill(list, kind, size_class);
  list.cells = new (memory) free_cell{list.cells, nullptr};
  ++list.length;
}

void* allocate_unpooled(std::size_t size, std::size_t alignment) {
  if (alignment <= __STDCPP_DEFAULT_NEW_ALIGNMENT__) return allocate_from_heap(size);
  return allocate_from_heap(size, std::align_val_t{alignment});
}

void deallocate_unpooled(void* memory, std::size_t alignment) noexcept {
  if (alignment <= __STDCPP_DEFAULT_NEW_ALIGNMENT__) return ::operator delete(memory);
  ::operator delete(memory, std::align_val_t{alignment});
}

/// The blocks that no slab holds. Each is preceded by its entry.
class unpooled_blocks {
 public:
  block* add(const block_type& type) {
    const std::size_t offset = round_up(sizeof(entry), type.alignment);
    char* memory = static_cast<char*>(allocate_unpooled(offset + type.size, type.alignment));
    auto* added = new (memory + offset) block;
    const mutex_guard guard(lock_);
    auto* link = new (entry_of(*added)) entry{ends_.next, &ends_};
    link->next->previous = link;
    ends_.next = link;
    return added;
  }

  void remove(block& removed, const block_type& type) noexcept {
    {
      const mutex_guard guard(lock_);
      const entry* link = entry_of(removed);
      link->previous->next = link->next;
      link->next->previous = link->previous;
    }
    const std::size_t offset = round_up(sizeof(entry), type.alignment);
    deallocate_unpooled(reinterpret_cast<char*>(&removed) - offset, type.alignment);
  }

  void for_each(void (*visit)(block&, void*), void* argument) {
    const mutex_guard guard(lock_);
    for (entry* link = ends_.next; link != &ends_; link = link->next) {
      visit(*reinterpret_cast<block*>(link + 1), argument);
    }
  }

 private:
  struct entry {
    entry* next;
    entry* previous;
  };

  static entry* entry_of(block& owner) noexcept { return reinterpret_cast<entry*>(&owner) - 1; }

  mutex lock_;
  entry ends_{&ends_, &ends_};
};

}  // namespace

CSP_ENTRY_POINT void* allocate(std::size_t size, std::size_t alignment) {
  if (size > pooled_limit) return allocate_unpooled(size, alignment);
  const std::size_t rounded = round_up(std::max<std::size_t>(size, 1), alignment);
  if (CSP_LIKELY(is_pooled(rounded, alignment))) return take_cell(arena::data, rounded);
  return allocate_unpooled(size, alignment);
}

CSP_ENTRY_POINT void deallocate(void* memory, std::size_t size, std::size_t alignment) noexcept {
  if (size > pooled_limit) return deallocate_unpooled(memory, alignment);
  const std::size_t rounded = round_up(std::max<std::size_t>(size, 1), alignment);
  if (CSP_LIKELY(is_pooled(rounded, alignment))) return give_cell(arena::data, memory, rounded);
  deallocate_unpooled(memory, alignment);
}

CSP_ENTRY_POINT block& allocate_block(const block_type& type, site where) {
  block* fresh = CSP_LIKELY(is_pooled(type.size, type.alignment))
                     ? new (take_cell(arena::blocks, type.size)) block
                     : immortal<unpooled_blocks>().add(type);
  fresh->type = &type;
  fresh->start.store(pack(where), std::memory_order_relaxed);
  return *fresh;
}

CSP_ENTRY_POINT void deallocate_block(block& unstarted) noexcept {
  const block_type& type = *unstarted.type;
  unstarted.claim.store(claim_state::finished, std::memory_order_relaxed);
  if (CSP_LIKELY(is_pooled(type.size, type.alignment))) {
    give_cell(arena::blocks, &unstarted, type.size);
  } else {
    immortal<unpooled_blocks>().remove(unstarted, type);
  }
}

void for_each_block(void (*visit)(block&, void*), void* argument) {
  const mutex_guard guard(immortal<depots>().walk_lock);
  for (std::size_t size_class = 0; size_class < size_class_count; ++size_class) {
    for (slab* at = depot_for(arena::blocks, size_class).slabs(); at != nullptr; at = at->next) {
      for (std::size_t i = 0; i < at->cell_count; ++i) {
        visit(*reinterpret_cast<block*>(at->cell(i, size_of(size_class))), argument);
      }
    }
  }
  immortal<unpooled_blocks>().for_each(visit, argument);
}

}  // namespace csp::detail
