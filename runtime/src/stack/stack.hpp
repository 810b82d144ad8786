#ifndef CSP_SRC_STACK_STACK_HPP
#define CSP_SRC_STACK_STACK_HPP

// Running code on pooled stacks, and parking there.
//
// A stackful block owns a *block stack* for life. State machines run on a *machine stack*, which
// their scheduler's loop shares with them. A machine that parks by returning leaves that stack to
// the next block. One that parks in a plain call *keeps* it, loop frames and all, and the scheduler
// goes on with another. When that machine next returns, the old loop sees was_kept() and returns
// too, which frees the stack. So a park that nobody foresaw costs nothing until it happens.
//
// While a block is parked on either kind, its `type` points at the stack, so that resuming the
// block enters the stack. An operation publishes its park before the stack is left, so a resumer
// first waits for `occupied` to fall, and only then reads the stack's other fields.

#include <cstddef>
#include <utility>

#include <csp/detail/block.hpp>

#include "stack/stack_pool.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {

/// False in a build without Boost.Context.
bool has_stacks() noexcept;

/// Makes the block's first resume run `call(&fresh)` on a stack. Zero is the default size.
/// Throws if there is no stack to be had.
void give_stack(thread_state& self, block& fresh, stack_function call, std::size_t size);

/// Undoes give_stack() for a block that never ran.
void take_back_stack(thread_state& self, block& fresh) noexcept;

enum class stack_exit : bool { returned, kept };

/// Runs `call(argument)` on a machine stack, or in place if there is none to be had. After each
/// block that it resumes, `call` must look at was_kept(), and if so return and touch nothing.
stack_exit run_on_machine_stack(thread_state& self, stack_function call, void* argument) noexcept;

/// The same on a machine stack that the caller has acquired.
void run_on_stack(thread_state& self, pooled_stack& stack, stack_function call,
                  void* argument) noexcept;

/// `stack` is the thread's as it was before the block was resumed, and may be null.
CSP_INLINE bool was_kept(const pooled_stack* stack) noexcept {
  return stack != nullptr && stack->owner.load(std::memory_order_relaxed) != nullptr;
}

/// Like a thread-local, but it stays with the stack across a park. Restore it after use.
inline void*& stack_local(thread_state& self) noexcept {
  return self.stacks.running != nullptr ? self.stacks.running->local : self.stacks.own_stack_local;
}

/// Resumes one block, for a scheduler that has no loop of its own.
void resume_on_stack(thread_state& self, block& ready) noexcept;

/// Leaves the stack that this runs on, until its block is resumed. The thread may then differ.
void suspend(pooled_stack& stack) noexcept;

/// The stack that a block which cannot run meanwhile would resume on, or null.
pooled_stack* stack_parked_on(const block& stopped) noexcept;

/// Calls `call(argument)` above the frames of a suspended stack, which nobody may enter meanwhile.
void call_on_parked_stack(pooled_stack& stack, stack_function call, void* argument) noexcept;

/// Makes the block's resumer enter the stack, for as long as it lives.
class resumed_through : immovable {
 public:
  resumed_through(block& self, const pooled_stack& stack) noexcept
      : self_(self), own_type_(std::exchange(self.type, &stack)) {}
  ~resumed_through() { self_.type = own_type_; }

  const block_type* own_type() const noexcept { return own_type_; }

 private:
  block& self_;
  const block_type* own_type_;
};

/// Waits for an operation on the block stack that the running block owns.
CSP_INLINE void park_on_block_stack(thread_state& thread, void* operation, start_function start) {
  pooled_stack& stack = *thread.stacks.running;
  block& self = *thread.current;
  const resumed_through entry(self, stack);
  if (!start(operation, self)) suspend(stack);
}

/// The same for a machine. The thread must have a spare machine stack, unless this one is kept.
CSP_INLINE void park_on_machine_stack(thread_state& thread, void* operation, start_function start) {
  pooled_stack& stack = *thread.stacks.running;
  block& self = *thread.current;
  const resumed_through entry(self, stack);
  if (start(operation, self)) return;
  if (!was_kept(&stack)) {
    stack.owner.store(&self, std::memory_order_relaxed);
    stack.owner_type = entry.own_type();
    stack.innermost_wait = nullptr;
    stack.lowest_wait = no_room_to_wait;
    thread.inspection.counts.stacks_borrowed.add();
  }
  thread.inspection.counts.stacks_taken.add();
  suspend(stack);
}

}  // namespace csp::detail

#endif  // CSP_SRC_STACK_STACK_HPP
