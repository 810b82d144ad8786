// Invariants: a slab is on its depot's list until it is freed, which takes `walk_lock`, and happens
// only when every one of its cells is in the hands of the thread that frees it. A forked child's
// depots also get cells of its parent's slabs, which they do not list and never free.

#include "thread/depot.hpp"

#include <cstring>
#include <functional>
#include <new>
#include <utility>

#include "base/address_sort.hpp"
#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "thread/trimmer.hpp"

namespace csp::detail {
namespace {

constexpr std::size_t slab_target = std::size_t{64} * 1024;
/// Less than this of one size is not worth giving back.
constexpr std::size_t least_surplus = std::size_t{256} * 1024;

struct alignas(cache_line) slab {
  slab* next;
  std::size_t cell_count;

  char* cell(std::size_t index, std::size_t size) noexcept {
    return reinterpret_cast<char*>(this + 1) + index * size;
  }
};

template <class Node>
void move_first(Node*& from, Node*& to) noexcept {
  Node* moved = std::exchange(from, from->next);
  moved->next = std::exchange(to, moved);
}

trim_result trim_depots() noexcept;

/// The free cells of one size.
class alignas(cache_line) depot {
 public:
  std::size_t cell_size = 0;

  free_cell* take_batch() {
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

  void give_batch(free_cell* batch) noexcept {
    {
      const mutex_guard guard(lock_);
      add_batch(batch);
      if (!is_surplus(batch_count_)) return;
    }
    request_trimming(cache_kind::cells, &trim_depots);
  }

  void give_cells(free_cell* cells) noexcept {
    {
      const mutex_guard guard(lock_);
      add_cells(cells);
      if (!may_have_unpinned_ || !is_surplus(batch_count_ + stuck_)) return;
      stuck_ = 0;
    }
    request_trimming(cache_kind::cells, &trim_depots);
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

  /// With `walk_lock` held. True if it freed any. The sorting is slow, and is done unlocked.
  bool free_unused_slabs() noexcept {
    auto [cells, slabs] = take_everything();
    cells = sorted_by_address(cells);
    slabs = sorted_by_address(slabs);
    free_cell* kept_cells = nullptr;
    slab* kept_slabs = nullptr;
    bool freed = false;
    const auto keep_cells_below = [&, &cells = cells](const void* end) {
      std::size_t count = 0;
      for (; cells != nullptr && std::less<const void*>()(cells, end); ++count) {
        move_first(cells, kept_cells);
      }
      return count;
    };
    while (slabs != nullptr) {
      keep_cells_below(slabs);
      free_cell* const kept_before = kept_cells;
      if (keep_cells_below(slabs->cell(slabs->cell_count, cell_size)) != slabs->cell_count) {
        move_first(slabs, kept_slabs);
        continue;
      }
      kept_cells = kept_before;
      free_slab(*std::exchange(slabs, slabs->next));
      freed = true;
    }
    const mutex_guard guard(lock_);
    while (kept_slabs != nullptr) move_first(kept_slabs, slabs_);
    const std::size_t given_meanwhile = batch_count_;
    add_cells(cells);
    add_cells(kept_cells);
    stuck_ = batch_count_ - given_meanwhile;
    may_have_unpinned_ = freed;
    return freed;
  }

 private:
  bool is_surplus(std::size_t batches) const noexcept CSP_REQUIRES(lock_) {
    // Each trim sorts the stuck batches again, so the gain must be in proportion.
    return batches > stuck_ + stuck_ / 8 &&
           (batches - stuck_) * batch_length * cell_size > least_surplus;
  }

  void add_batch(free_cell* batch) noexcept CSP_REQUIRES(lock_) {
    batch->next_batch = std::exchange(batches_, batch);
    ++batch_count_;
  }

  void add_cells(free_cell* cells) noexcept CSP_REQUIRES(lock_) {
    while (cells != nullptr) {
      move_first(cells, loose_);
      if (++loose_count_ % batch_length == 0) add_batch(std::exchange(loose_, nullptr));
    }
  }

  std::pair<free_cell*, slab*> take_everything() noexcept {
    free_cell* batches = nullptr;
    free_cell* cells = nullptr;
    slab* slabs = nullptr;
    {
      const mutex_guard guard(lock_);
      batches = std::exchange(batches_, nullptr);
      cells = std::exchange(loose_, nullptr);
      slabs = std::exchange(slabs_, nullptr);
      batch_count_ = loose_count_ = least_held_ = 0;
    }
    while (batches != nullptr) {
      free_cell* batch = std::exchange(batches, batches->next_batch);
      while (batch != nullptr) move_first(batch, cells);
    }
    return {cells, slabs};
  }

  /// The heap would keep the pages of a hole in its middle.
  void free_slab(slab& unused) const noexcept {
    discard_pages(&unused, unused.cell(unused.cell_count, cell_size));
    return_to_heap(&unused, alignof(slab));
  }

  /// Zeroed, so that a cell that never held a block reads as a finished one.
  free_cell* carve_slab() {
    const std::size_t batch_count =
        std::max<std::size_t>(slab_target / (cell_size * batch_length), 1);
    const std::size_t bytes = sizeof(slab) + batch_count * batch_length * cell_size;
    void* memory = allocate_from_heap(bytes, alignof(slab));
    std::memset(memory, 0, bytes);
    auto* fresh = new (memory) slab{nullptr, batch_count * batch_length};
    // Even cells first: blocks started together may run on different cores, and must not share a
    // cache line.
    const auto cell = [&](std::size_t order) {
      const std::size_t index = 2 * order % fresh->cell_count + 2 * order / fresh->cell_count;
      return reinterpret_cast<free_cell*>(fresh->cell(index, cell_size));
    };
    for (std::size_t i = 1; i < fresh->cell_count; ++i) {
      if (i % batch_length != 0) cell(i - 1)->next = cell(i);
    }
    const mutex_guard guard(lock_);
    fresh->next = std::exchange(slabs_, fresh);
    for (std::size_t batch = batch_count - 1; batch > 0; --batch)
      add_batch(cell(batch * batch_length));
    return cell(0);
  }

  mutex lock_{lock_rank::leaf};
  free_cell* batches_ CSP_GUARDED_BY(lock_) = nullptr;
  std::size_t batch_count_ CSP_GUARDED_BY(lock_) = 0;
  free_cell* loose_ CSP_GUARDED_BY(lock_) = nullptr;  ///< Fewer than a batch.
  std::size_t loose_count_ CSP_GUARDED_BY(lock_) = 0;
  slab* slabs_ CSP_GUARDED_BY(lock_) = nullptr;
  std::size_t least_held_ CSP_GUARDED_BY(lock_) = 0;  ///< Batches, in this trim period.
  /// Batches that the last trim could not free, since their slabs have cells in use.
  std::size_t stuck_ CSP_GUARDED_BY(lock_) = 0;
  /// The last trim gained something, so another is worth trying once an idle thread's cells, which
  /// may be all that those slabs lack, have come back.
  bool may_have_unpinned_ CSP_GUARDED_BY(lock_) = false;
};

struct depots {
  depots() noexcept {
    for (std::size_t i = 0; i < std::size(all); ++i)
      all[i].cell_size = size_of(i % size_class_count);
  }

  depot all[2 * size_class_count];
  mutex walk_lock{lock_rank::slab_walk};  ///< Held to walk the slabs, or to free one.
};

depot& depot_for(arena kind, std::size_t size_class) {
  return per_process<depots>().all[static_cast<int>(kind) * size_class_count + size_class];
}

trim_result trim_depots() noexcept {
  trim_result result = trim_result::settled;
  const mutex_guard guard(per_process<depots>().walk_lock);
  for (depot& each : per_process<depots>().all) {
    if (each.trim() == trim_result::call_again) result = trim_result::call_again;
  }
  return result;
}

bool free_unused_slabs() noexcept {
  bool freed = false;
  const mutex_guard guard(per_process<depots>().walk_lock);
  for (depot& each : per_process<depots>().all) freed |= each.free_unused_slabs();
  return freed;
}

void* new_memory(std::size_t size, std::size_t alignment) {
  if (alignment <= __STDCPP_DEFAULT_NEW_ALIGNMENT__) return ::operator new(size);
  return ::operator new(size, std::align_val_t{alignment});
}

}  // namespace

free_cell* take_batch(arena kind, std::size_t size_class) {
  return depot_for(kind, size_class).take_batch();
}

void give_batch(arena kind, std::size_t size_class, free_cell* batch) noexcept {
  depot_for(kind, size_class).give_batch(batch);
}

void give_cells(arena kind, std::size_t size_class, free_cell* cells) noexcept {
  depot_for(kind, size_class).give_cells(cells);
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

void for_each_block_cell(void (*visit)(block&, void*), void* argument) {
  const mutex_guard guard(per_process<depots>().walk_lock);
  for (std::size_t size_class = 0; size_class < size_class_count; ++size_class) {
    for (slab* at = depot_for(arena::blocks, size_class).slabs(); at != nullptr; at = at->next) {
      for (std::size_t i = 0; i < at->cell_count; ++i) {
        visit(*reinterpret_cast<block*>(at->cell(i, size_of(size_class))), argument);
      }
    }
  }
}

}  // namespace csp::detail
