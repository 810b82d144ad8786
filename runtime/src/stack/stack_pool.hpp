#ifndef CSP_SRC_STACK_STACK_POOL_HPP
#define CSP_SRC_STACK_STACK_POOL_HPP

// Guarded stacks, mapped in chunks and reused.

#include <cstddef>

#include "stack/stack.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {

/// Wider than a page, to stop large frames in code built without -fstack-clash-protection.
inline constexpr std::size_t guard_size = std::size_t{64} * 1024;

/// Zero is the default size. Throws std::system_error naming the limit that was reached.
pooled_stack& acquire_stack(thread_state& self, std::size_t size);

void release_stack(thread_state& self, pooled_stack& stack) noexcept;

/// Where to start. It differs between stacks, so that their hot ends fall in different cache sets.
inline char* stack_top(const pooled_stack& stack) noexcept {
  constexpr std::size_t colours = 16;
  const std::size_t colour = reinterpret_cast<std::uintptr_t>(&stack) / sizeof stack % colours;
  return stack.bottom + stack.usable_size - colour * 2 * cache_line;
}

}  // namespace csp::detail

#endif  // CSP_SRC_STACK_STACK_POOL_HPP
