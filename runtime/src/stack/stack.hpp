#ifndef CSP_SRC_STACK_STACK_HPP
#define CSP_SRC_STACK_STACK_HPP

// Running code on a pooled stack.
//
// While a block waits on a stack, its `type` points at the stack, so that resuming the block enters
// the stack. An operation publishes its park before the stack is left, so a resumer first waits for
// `occupied` to fall. When the call on the stack returns, the stack goes back to the pool and the
// block's own type is resumed. A stackful block is thus a block whose first step is such a call.

#include <atomic>
#include <cstddef>
#include <utility>

#include <csp/detail/block.hpp>

#include "thread/thread_state.hpp"

namespace csp::detail {

using stack_function = void (*)(void*) noexcept;

struct alignas(cache_line) pooled_stack : block_type {
  char* bottom = nullptr;  ///< The lowest usable byte; the guard lies below.
  std::size_t usable_size = 0;
  pooled_stack* next_free = nullptr;

  block* owner = nullptr;
  const block_type* owner_type = nullptr;
  stack_function call = nullptr;
  void* argument = nullptr;
  void* context = nullptr;  ///< Where the stack continues; null before its first run.
  void* resumer = nullptr;  ///< Where whoever entered it continues.
  exception_state exceptions;
  std::atomic<bool> occupied{false};
  bool returned = false;
  bool resumes_owner = false;  ///< Once the call has returned.

  void* tsan_fiber = nullptr;
  const void* asan_resumer_bottom = nullptr;
  std::size_t asan_resumer_size = 0;
};

/// False in a build without Boost.Context.
bool has_stacks() noexcept;

/// Makes the block's first resume run `call(&fresh)` on a stack. Zero is the default size.
/// Throws if there is no stack to be had.
void give_stack(thread_state& self, block& fresh, stack_function call, std::size_t size);

/// Undoes give_stack() for a block that never ran.
void take_back_stack(thread_state& self, block& fresh) noexcept;

/// Resumes a block on a stack where possible, so that even an unforeseen park holds no thread.
void resume_without_pinning(thread_state& self, block& ready) noexcept;

/// Leaves the stack that this runs on, until its block is resumed. The thread may then differ.
void suspend(pooled_stack& stack) noexcept;

CSP_INLINE void park_stack_for(pooled_stack& stack, void* operation, start_function start) {
  struct type_swap {
    block& self;
    const block_type* original;
    ~type_swap() { self.type = original; }
  };
  const type_swap swap{*stack.owner, std::exchange(stack.owner->type, &stack)};
  if (!start(operation, swap.self)) suspend(stack);
}

}  // namespace csp::detail

#endif  // CSP_SRC_STACK_STACK_HPP
