#ifndef CSP_SRC_MEMORY_CENTRAL_LIST_HPP
#define CSP_SRC_MEMORY_CENTRAL_LIST_HPP

// The shared half of the memory pool, a central free list for each size: slabs from the heap, cut
// into objects of one size, and the batches of free objects that no thread holds. Blocks come from
// slabs of their own, so that a dump can find them all without a registry that spawning would have
// to update.

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include <csp/detail/block.hpp>

namespace csp::detail {

/// Sizes go up in steps of 8 bytes to 256, then of 64 bytes to 2,048.
inline constexpr std::size_t size_class_count = 60;

enum class arena : std::uint8_t { data, blocks };

/// Overlays a block's shared words, and leaves the rest of a freed block as it was.
struct free_object {
  free_object* next;
  free_object* next_batch;
};

inline constexpr std::size_t fine_step = 8;
inline constexpr std::size_t fine_limit = 256;
inline constexpr std::size_t coarse_step = 64;
inline constexpr std::size_t pooled_limit = 2048;
inline constexpr std::size_t batch_length = 64;

constexpr std::size_t class_of(std::size_t size) noexcept {
  if (size <= fine_limit) return (std::max(size, sizeof(free_object)) - 1) / fine_step;
  return fine_limit / fine_step + (size - fine_limit - 1) / coarse_step;
}

constexpr std::size_t size_of(std::size_t size_class) noexcept {
  const std::size_t steps = size_class + 1;
  if (steps <= fine_limit / fine_step) return steps * fine_step;
  return fine_limit + (steps - fine_limit / fine_step) * coarse_step;
}

static_assert(class_of(pooled_limit) + 1 == size_class_count);

/// A list of `batch_length` objects. Throws std::bad_alloc.
free_object* take_batch(arena kind, std::size_t size_class);
void give_batch(arena kind, std::size_t size_class, free_object* batch) noexcept;
/// Takes a list of any length.
void give_objects(arena kind, std::size_t size_class, free_object* objects) noexcept;

/// Tries again, if need be, with what the central lists were keeping. Throws std::bad_alloc.
void* allocate_from_heap(std::size_t size, std::size_t alignment);
void return_to_heap(void* memory, std::size_t alignment) noexcept;

/// Visits every object of the blocks' slabs. One that is free reads as a finished block.
void for_each_block_object(void (*visit)(block&, void*), void* argument);

}  // namespace csp::detail

#endif  // CSP_SRC_MEMORY_CENTRAL_LIST_HPP
