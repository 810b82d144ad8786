#ifndef CSP_SRC_THREAD_MEMORY_POOL_HPP
#define CSP_SRC_THREAD_MEMORY_POOL_HPP

// The pool behind allocate(): a free list per size and thread, refilled in batches from a shared
// depot. Blocks come from slabs of their own, so that a dump can find them all without a registry
// that spawning would have to update.

#include <atomic>
#include <cstddef>
#include <cstdint>

#include <csp/detail/block.hpp>

namespace csp::detail {

/// Sizes go up in steps of 8 bytes to 256, then of 64 bytes to 2,048.
inline constexpr std::size_t size_class_count = 60;

enum class arena : std::uint8_t { data, blocks };

/// Overlays a block's shared words, and leaves the rest of a freed block as it was.
struct free_cell {
  free_cell* next;
  free_cell* next_batch;
};

struct free_list {
  free_cell* cells = nullptr;
  free_cell* spare_batch = nullptr;
  std::size_t length = 0;  ///< Of `cells`.
};

struct memory_cache {
  free_list lists[2][size_class_count];
};

/// Calls `visit` for every allocated block. Others may run, end and be reused meanwhile, so it
/// may only read the atomic fields, and must not use the pool.
void for_each_block(void (*visit)(block&, void*), void* argument);

}  // namespace csp::detail

#endif  // CSP_SRC_THREAD_MEMORY_POOL_HPP
