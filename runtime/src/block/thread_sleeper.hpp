#ifndef CSP_SRC_BLOCK_THREAD_SLEEPER_HPP
#define CSP_SRC_BLOCK_THREAD_SLEEPER_HPP

// Waiting for an operation without leaving the thread.

#include <utility>

#include <csp/detail/block.hpp>

#include "block/exit.hpp"
#include "scheduler/scheduler_core.hpp"

namespace csp::detail {

/// Stands in for a block's type while the block holds a thread; resuming it wakes the thread.
class thread_sleeper : public block_type, immovable {
 public:
  explicit thread_sleeper(block& self) noexcept
      : block_type{&signal},
        self_(self),
        type_(std::exchange(self.type, this)),
        mode_(std::exchange(self.mode, wake_mode::signal_thread)) {}

  ~thread_sleeper() {
    self_.type = type_;
    self_.mode = mode_;
  }

  /// False if the operation completed at once.
  bool must_sleep(thread_state& thread, void* operation, start_function start) {
    if (start(operation, self_)) return false;
    if (forked_inside_block) refuse_after_fork_inside_block();
    thread.ticks.add();
    return true;
  }

  packed_site place() const noexcept {
    return packed_site{self_.parked_at().load(std::memory_order_relaxed)};
  }

  event& woken() const noexcept { return woken_; }

  /// On a scheduler's thread.
  void sleep(thread_state& thread, packed_site where, pin_cause cause) const noexcept {
    const waiting_thread waiting(thread);
    thread.scheduler->hold_thread(thread, woken_, where, cause);
  }

 private:
  static void signal(block& woken) noexcept {
    static_cast<const thread_sleeper*>(woken.type)->woken_.set();
  }

  block& self_;
  const block_type* type_;
  wake_mode mode_;
  mutable event woken_;
};

/// On a scheduler's thread.
inline void wait_holding_thread(thread_state& thread, void* operation, start_function start,
                                pin_cause cause) {
  thread_sleeper sleeper(*thread.current);
  if (sleeper.must_sleep(thread, operation, start)) sleeper.sleep(thread, sleeper.place(), cause);
}

}  // namespace csp::detail

#endif  // CSP_SRC_BLOCK_THREAD_SLEEPER_HPP
