#ifndef CSP_SRC_THREAD_MEMORY_POOL_HPP
#define CSP_SRC_THREAD_MEMORY_POOL_HPP

// The pool behind allocate(): a free list per size and thread, refilled in batches from a shared
// depot.

#include <atomic>
#include <cstddef>
#include <cstdint>

#include <csp/detail/block.hpp>

#include "base/per_process.hpp"
#include "thread/depot.hpp"

namespace csp::detail {

struct free_list {
  free_cell* cells = nullptr;
  free_cell* spare_batch = nullptr;
  std::size_t length = 0;  ///< Of `cells`.
};

struct memory_cache {
  free_list lists[2][size_class_count];
};

struct thread_state;

/// Hands the thread's free cells to the depots, so that they keep no slab from being freed.
void release_cached_cells(thread_state& self) noexcept;

/// The top two of a block's flags are the low bits of the generation that made it.
inline constexpr int generation_shift = 6;

/// Whether it was made before a fork, and so does not run in this process.
inline bool is_inherited(const block& subject) noexcept {
  return subject.flags.load(std::memory_order_relaxed) >> generation_shift !=
         process_generation % 4;
}

/// Calls `visit` for every allocated block. Others may run, end and be reused meanwhile, so it
/// may only read the atomic fields, and must not use the pool.
void for_each_block(void (*visit)(block&, void*), void* argument);

}  // namespace csp::detail

#endif  // CSP_SRC_THREAD_MEMORY_POOL_HPP
