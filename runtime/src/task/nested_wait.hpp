#ifndef CSP_SRC_TASK_NESTED_WAIT_HPP
#define CSP_SRC_TASK_NESTED_WAIT_HPP

// A machine that has parked to wait for its children runs them before it leaves the native stack.
//
// It is parked like any other meanwhile: it may be cancelled, woken and resumed elsewhere, and its
// native frames then only return. It runs the blocks that its worker would have run next. So all
// that this changes is the cost: if one of those ends the wait, the machine goes straight on.

#include "scheduler/scheduler_core.hpp"
#include "stack/stack.hpp"

namespace csp::detail {

class nested_wait : immovable {
 public:
  /// `taker` is null unless the block waits in a task's audience.
  nested_wait(block& parked, waiter* taker) noexcept : parked_(&parked), taker_(taker) {}

  /// Before it parks: whether the running block, on a pool's worker, may wait in this way.
  CSP_INLINE static bool is_possible(const thread_state& thread, const block& self) noexcept {
    const pooled_stack* const stack = thread.stacks.running;
    return CSP_LIKELY(stack != nullptr && self.type != stack && self.mode == wake_mode::schedule &&
                      stack->lowest_wait < reinterpret_cast<std::uintptr_t>(__builtin_dwarf_cfa()));
  }

  /// For the block that has just parked, and named this object to whoever will end its wait. It may
  /// not touch the block or the operation. True if the wait has ended and the block is running.
  /// Nothing is being traced.
  CSP_INLINE bool run_fresh_blocks(thread_state& thread) noexcept {
    pooled_stack& stack = *thread.stacks.running;
    block& parked = *parked_;
    nested_wait* const outer = std::exchange(stack.innermost_wait, this);
    while (CSP_LIKELY(thread.ticks.add() < thread.slice_end.load(std::memory_order_relaxed))) {
      block* const fresh = thread.queue->pop_if_fresh(thread);
      if (CSP_UNLIKELY(fresh == nullptr)) break;
      make_current(thread, *fresh);
      fresh->type->resume(*fresh);
      if (CSP_LIKELY(parked_ == nullptr)) {
        stack.innermost_wait = outer;
        make_current(thread, parked);
        return true;
      }
      if (CSP_UNLIKELY(was_kept(&stack))) break;  // The thread may be another.
    }
    stack.innermost_wait = outer;
    return false;
  }

  /// The wait that is running the block which is now ending. Null if none is, or if that wait can
  /// no longer go on.
  CSP_INLINE static nested_wait* around_ending_block(const thread_state& thread) noexcept {
    const pooled_stack* const stack = thread.stacks.running;
    return stack != nullptr ? stack->innermost_wait : nullptr;
  }

  /// It may have been withdrawn since, and its memory freed.
  waiter* taker() const noexcept { return taker_; }

  /// For an ending block that has claimed the parked one, and then only returns.
  void end() noexcept { parked_ = nullptr; }

  /// end(), if `named` is the wait around the caller. It may be null, or dangle and share its
  /// address with another block's. If false, the caller must wake the block.
  CSP_INLINE static bool end_in_place(const thread_state& thread, const nested_wait* named,
                                      const block& claimed) noexcept {
    nested_wait* const wait = around_ending_block(thread);
    if (named == nullptr || wait != named || wait->parked_ != &claimed || thread.queue == nullptr)
      return false;
    wait->end();
    return true;
  }

 private:
  /// Null once the wait has ended.
  block* parked_;
  waiter* taker_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_TASK_NESTED_WAIT_HPP
