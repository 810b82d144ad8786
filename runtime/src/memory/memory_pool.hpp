#ifndef CSP_SRC_MEMORY_MEMORY_POOL_HPP
#define CSP_SRC_MEMORY_MEMORY_POOL_HPP

// The pool behind allocate(): a free list per size and thread, refilled in batches from a shared
// central list.

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <new>
#include <utility>

#include <csp/detail/block.hpp>

#include "base/per_process.hpp"
#include "base/platform.hpp"
#include "memory/central_list.hpp"

namespace csp::detail {

struct free_list {
  CSP_INLINE void* pop() noexcept {
    --length;
    return std::exchange(objects, objects->next);
  }

  CSP_INLINE void push(void* memory) noexcept {
    objects = new (memory) free_object{objects, nullptr};
    ++length;
  }

  /// False if that needs more than a push.
  CSP_INLINE bool try_push(void* memory) noexcept {
    if (CSP_UNLIKELY(length == 0 || length == batch_length)) return false;
    push(memory);
    return true;
  }

  free_object* objects = nullptr;
  free_object* spare_batch = nullptr;
  std::size_t length = 0;  ///< Of `objects`.
};

struct memory_cache {
  /// The list for a small size, or null. Under a sanitizer every list is empty.
  CSP_INLINE free_list* small_list_for(std::size_t size, std::size_t alignment) noexcept {
    const std::size_t last_byte = (size - 1) | (alignment - 1);
    if (CSP_UNLIKELY(last_byte >= fine_limit || alignment > cache_line)) return nullptr;
    return &lists[static_cast<int>(arena::data)][class_of(last_byte + 1)];
  }

  /// Always empty unless the block is small.
  CSP_INLINE free_list& small_list_for(const block_type& type) noexcept {
    static_assert(small_block_class(fine_limit, cache_line) == class_of(fine_limit) &&
                  small_block_class(sizeof(block), 1) == class_of(sizeof(block)) &&
                  class_of(1) != 0);
    return lists[static_cast<int>(arena::blocks)][type.size_class];
  }

  free_list lists[2][size_class_count];
};

struct thread_state;

// allocate() and deallocate(), for when the thread's own free lists will not do.
void* allocate_slow(std::size_t size, std::size_t alignment);
void deallocate_slow(void* memory, std::size_t size, std::size_t alignment) noexcept;

/// Hands the thread's free objects to the central lists, so that they keep no slab from being
/// freed.
void release_cached_objects(thread_state& self) noexcept;

/// The top two of a block's flags are the low bits of the generation that made it.
inline constexpr int generation_shift = 6;

/// Whether it was made before a fork, and so does not run in this process.
inline bool is_inherited(const block& subject) noexcept {
  return CSP_UNLIKELY(process_generation != 0) &&
         subject.flags.load(std::memory_order_relaxed) >> generation_shift !=
             process_generation % 4;
}

/// Calls `visit` for every allocated block. Others may run, end and be reused meanwhile, so it
/// may only read the atomic fields, and must not use the pool.
void for_each_block(void (*visit)(block&, void*), void* argument);

}  // namespace csp::detail

#endif  // CSP_SRC_MEMORY_MEMORY_POOL_HPP
