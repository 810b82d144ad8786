#include "stack/stack_pool.hpp"

#include <algorithm>
#include <atomic>
#include <list>
#include <map>
#include <stdexcept>
#include <system_error>

#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "base/settings.hpp"
#include "base/threads.hpp"
#include "memory/trimmer.hpp"
#include "stack/stack_chunk.hpp"

namespace csp::detail {
namespace {

constexpr std::size_t least_chunk = std::size_t{8} << 20;
constexpr std::size_t largest_chunk = std::size_t{128} << 20;
constexpr unsigned spare_stacks_per_thread = 128;

/// Free stacks beyond this many give their pages back at once. At a page each they hold 64 MiB
/// until the trimmer comes, or 4 MiB for good in a process that has none.
std::size_t warm_stack_limit() noexcept { return has_started_threads() ? 16384 : 1024; }

/// The last attempt to map stacks failed. Threads then keep no spares, which only they could use.
std::atomic<bool> exhausted{false};

void push(pooled_stack*& list, pooled_stack& stack) noexcept {
  stack.next_free = std::exchange(list, &stack);
}

pooled_stack& pop(pooled_stack*& list) noexcept { return *std::exchange(list, list->next_free); }

void discard_pages_of(const pooled_stack& stack) noexcept {
  discard_pages(stack.bottom, stack.bottom + stack.usable_size);
}

/// The stacks of one size. A free one is warm while it keeps its pages, and cold after.
struct stack_shelf {
  std::list<stack_chunk> chunks;
  std::size_t mapped = 0;
  pooled_stack* warm = nullptr;
  pooled_stack* cold = nullptr;
  std::size_t warm_count = 0;
  bool was_used = false;       ///< Its cold stacks were, in this trim period.
  std::size_t least_warm = 0;  ///< In this trim period.

  /// Chunks start small, since address space may be limited.
  void add_chunk(std::size_t size) {
    const std::size_t stride = guard_size + size;
    const std::size_t bytes = std::clamp(mapped * stride / 4, least_chunk, largest_chunk);
    stack_chunk& added = chunks.emplace_back(size, std::max<std::size_t>(bytes / stride, 1));
    for (pooled_stack& stack : added.stacks()) push(cold, stack);
    mapped += added.stacks().size();
  }

  void add_cold(pooled_stack& stack) noexcept {
    stack.is_cold = true;
    push(cold, stack);
  }

  /// Moves the chunks whose stacks are all cold to `unused`. They still hold page tables.
  void remove_cold_chunks(std::list<stack_chunk>& unused) noexcept {
    if (!stack_chunk::can_be_unmapped()) return;
    cold = nullptr;
    for (auto at = chunks.begin(); at != chunks.end();) {
      std::vector<pooled_stack>& stacks = at->stacks();
      if (std::all_of(stacks.begin(), stacks.end(), [](auto& each) { return each.is_cold; })) {
        mapped -= stacks.size();
        unused.splice(unused.end(), chunks, at++);
        continue;
      }
      for (pooled_stack& stack : stacks) {
        if (stack.is_cold) push(cold, stack);
      }
      ++at;
    }
  }
};

class stack_store {
 public:
  pooled_stack& take(std::size_t size) {
    const mutex_guard guard(lock_);
    stack_shelf& shelf = shelves_[size];
    if (shelf.warm != nullptr) {
      shelf.least_warm = std::min(shelf.least_warm, --shelf.warm_count);
      return pop(shelf.warm);
    }
    if (shelf.cold == nullptr) refill(shelf, size);
    shelf.was_used = true;
    shelf.cold->is_cold = false;
    return pop(shelf.cold);
  }

  void give(pooled_stack& stack) noexcept {
    if (!keep_warm(stack)) cool(stack);
    request_trimming(cache_kind::stacks,
                     []() noexcept { return per_process<stack_store>().trim(); });
  }

  /// unpin() must follow.
  std::vector<pooled_stack*> pin_owned() {
    std::vector<pooled_stack*> found;
    const mutex_guard guard(lock_);
    for (auto& [size, shelf] : shelves_) {
      for (stack_chunk& chunk : shelf.chunks) {
        for (pooled_stack& stack : chunk.stacks()) {
          if (stack.owner.load(std::memory_order_relaxed) != nullptr) found.push_back(&stack);
        }
      }
    }
    ++pins_;
    return found;
  }

  void unpin() noexcept {
    const mutex_guard guard(lock_);
    --pins_;
  }

 private:
  /// If the system refuses, it tries again with the room that free stacks of other sizes take.
  void refill(stack_shelf& shelf, std::size_t size) CSP_REQUIRES(lock_) {
    try {
      shelf.add_chunk(size);
    } catch (const std::system_error&) {
      exhausted.store(true, std::memory_order_relaxed);
      for (auto& [other_size, other] : shelves_) {
        if (other_size == size || pins_ != 0) continue;
        while (other.warm != nullptr) other.add_cold(pop(other.warm));
        other.warm_count = other.least_warm = 0;
        std::list<stack_chunk> unmapped;
        other.remove_cold_chunks(unmapped);
      }
      shelf.add_chunk(size);
    }
    exhausted.store(false, std::memory_order_relaxed);
  }

  bool keep_warm(pooled_stack& stack) noexcept {
    const mutex_guard guard(lock_);
    stack_shelf& shelf = shelves_.find(stack.usable_size)->second;
    if (shelf.warm_count >= warm_stack_limit()) return false;
    ++shelf.warm_count;
    push(shelf.warm, stack);
    return true;
  }

  void cool(pooled_stack& stack) noexcept {
    discard_pages_of(stack);
    const mutex_guard guard(lock_);
    shelves_.find(stack.usable_size)->second.add_cold(stack);
  }

  trim_result trim() noexcept {
    pooled_stack* unused = nullptr;
    {
      const mutex_guard guard(lock_);
      for (auto& [size, shelf] : shelves_) {
        shelf.warm_count -= shelf.least_warm;
        for (; shelf.least_warm > 0; --shelf.least_warm) push(unused, pop(shelf.warm));
        shelf.least_warm = shelf.warm_count;
      }
    }
    while (unused != nullptr) cool(pop(unused));

    trim_result result = trim_result::settled;
    std::list<stack_chunk> unmapped;  // After the unlock.
    const mutex_guard guard(lock_);
    for (auto& [size, shelf] : shelves_) {
      const bool was_used = std::exchange(shelf.was_used, false) || pins_ != 0;
      if (!was_used) shelf.remove_cold_chunks(unmapped);
      if (was_used || shelf.warm_count != 0) result = trim_result::call_again;
    }
    return result;
  }

  mutex lock_{lock_rank::leaf};
  std::map<std::size_t, stack_shelf> shelves_ CSP_GUARDED_BY(lock_);
  unsigned pins_ CSP_GUARDED_BY(lock_) = 0;
};

std::size_t whole_pages(std::size_t size) noexcept {
  return round_up(std::max(size, min_stack_size), page_size());
}

/// A machine has as much stack as a thread of its own would give it.
std::size_t usual_size(stack_kind kind) {
  const std::size_t configured = settings_in_use().stack_size;
  if (kind == stack_kind::block) return whole_pages(configured);
  return whole_pages(std::clamp(default_thread_stack_size(), configured, max_stack_size));
}

pooled_stack& take_spare(spare_stacks& spares) noexcept {
  --spares.count;
  return pop(spares.first);
}

void add_spare(spare_stacks& spares, pooled_stack& stack) noexcept {
  ++spares.count;
  push(spares.first, stack);
}

}  // namespace

std::size_t stack_size_for(stack_kind kind, std::size_t size) {
  if (size > max_stack_size) throw std::invalid_argument("csp: a stack's size is at most 1024M");
  return size == 0 ? usual_size(kind) : whole_pages(size);
}

pooled_stack& acquire_shared_stack(stack_kind kind, std::size_t size) {
  pooled_stack& stack = per_process<stack_store>().take(stack_size_for(kind, size));
  stack.kind = kind;
  stack.is_usual_size = stack.usable_size == usual_size(kind);
  if (needs_annotations()) forget_accesses(stack);
  return stack;
}

pooled_stack& acquire_block_stack(thread_state& self, std::size_t size) {
  spare_stacks& spares = self.stacks.spares_of(stack_kind::block);
  if (size == 0 && spares.first != nullptr) return take_spare(spares);
  return acquire_shared_stack(stack_kind::block, size);
}

void add_spare_machine_stack(thread_state& self) {
  add_spare(self.stacks.spares_of(stack_kind::machine),
            acquire_shared_stack(stack_kind::machine, 0));
}

pooled_stack& acquire_machine_stack(thread_state& self) {
  reserve_machine_stack(self);
  return take_spare(self.stacks.spares_of(stack_kind::machine));
}

void release_stack(thread_state& self, pooled_stack& stack) noexcept {
  stack.owner.store(nullptr, std::memory_order_relaxed);
  spare_stacks& spares = self.stacks.spares_of(stack.kind);
  if (spares.count == spare_stacks_per_thread || !stack.is_usual_size ||
      exhausted.load(std::memory_order_relaxed)) {
    return per_process<stack_store>().give(stack);
  }
  add_spare(spares, stack);
}

void discard_spare_pages(thread_state& self) noexcept {
  for (const spare_stacks& spares : self.stacks.spares) {
    for (pooled_stack* at = spares.first; at != nullptr; at = at->next_free) discard_pages_of(*at);
  }
}

void release_spare_stacks(thread_state& self) noexcept {
  for (spare_stacks& spares : self.stacks.spares) {
    while (spares.first != nullptr) per_process<stack_store>().give(take_spare(spares));
  }
}

owned_stacks::owned_stacks() : stacks_(per_process<stack_store>().pin_owned()) {}

owned_stacks::~owned_stacks() { per_process<stack_store>().unpin(); }

}  // namespace csp::detail
