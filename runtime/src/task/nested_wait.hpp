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
  /// For the block that has just parked, and named this object to whoever will end its wait. It may
  /// not touch the block or the operation. True if the wait has ended and the block is running.
  CSP_INLINE bool run_fresh_blocks(thread_state& thread, block& parked) noexcept {
    pooled_stack* const stack = thread.stack;
    const packed_site site = thread.running_site.load(std::memory_order_relaxed);
    parked_ = &parked;
    nested_wait* const outer = std::exchange(stack->innermost_wait, this);
    while (!has_ended_ && thread.ticks.add() < thread.slice_end.load(std::memory_order_relaxed)) {
      block* const fresh = thread.queue->pop_if_fresh(thread);
      if (fresh == nullptr) break;
      resume(thread, *fresh);
      if (CSP_UNLIKELY(was_kept(stack))) break;  // The thread may be another.
    }
    stack->innermost_wait = outer;
    if (!has_ended_) return false;
    thread.current = &parked;
    thread.running_site.store(site, std::memory_order_relaxed);
    return true;
  }

  /// Before it parks: whether the running block, on a pool's worker, may wait in this way.
  CSP_INLINE static bool is_possible(const thread_state& thread, const block& self) noexcept {
    const pooled_stack* const stack = thread.stack;
    return stack != nullptr && self.type != stack && self.mode == wake_mode::schedule &&
           !was_kept(stack) &&
           stack->bottom + stack->usable_size - static_cast<char*>(__builtin_frame_address(0)) <
               deepest;
  }

  /// For whoever has claimed the block. `wait` may be null, or dangle and share its address with
  /// another block's. If false, the caller must wake the block.
  CSP_INLINE static bool end_in_place(const thread_state& thread, const nested_wait* wait,
                                      const block& claimed) noexcept {
    const pooled_stack* const stack = thread.stack;
    if (wait == nullptr || stack == nullptr || stack->innermost_wait != wait || was_kept(stack) ||
        wait->parked_ != &claimed)
      return false;
    return stack->innermost_wait->has_ended_ = true;
  }

 private:
  /// In bytes of the stack, which the blocks expect to have nearly to themselves.
  static constexpr std::ptrdiff_t deepest = 64L * 1024;

  const block* parked_ = nullptr;
  bool has_ended_ = false;
};

}  // namespace csp::detail

#endif  // CSP_SRC_TASK_NESTED_WAIT_HPP
