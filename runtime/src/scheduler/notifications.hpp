#ifndef CSP_SRC_SCHEDULER_NOTIFICATIONS_HPP
#define CSP_SRC_SCHEDULER_NOTIFICATIONS_HPP

// Waiting for a std::condition_variable or a std::future on a scheduler that has one thread.
//
// The library's own wait would hold that thread, and with it any block that is to notify. But if
// another thread is to, holding is right: no virtual time passes, and no other block cuts in. Which
// it is cannot be known. So while any other thread could notify, the wait holds the thread, for at
// most `blocking_patience`, and only then parks. A call stack that has once waited in vain parks at
// once.

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>

#include <csp/chan.hpp>
#include <csp/unit.hpp>

#include "scheduler/scheduler_core.hpp"

namespace csp::detail {

enum class notified_waiters : bool { first, all };

/// From any thread, as well as the library's own call.
void notify_parked_waiters(const void* address, notified_waiters which) noexcept;

/// It hears of each notification from its construction on, so that none is lost between its steps.
class notification_wait : immovable {
 public:
  /// For a block of a local scheduler. `end` is by the real clock, or max(). Throws std::bad_alloc.
  notification_wait(const void* address, steady::time_point end);
  ~notification_wait();

  /// `wait_until` is the library's wait, which gives false if its time ran out. True if the wait is
  /// over. Throws std::bad_alloc.
  bool await_other_threads(const std::function<bool(steady::time_point)>& wait_until) const;

  /// True once it is notified, or spuriously. False once its time has run out, which in a
  /// simulation is virtual: the caller then waits for what remains by the real clock.
  bool park() const noexcept;

  /// The same, for a waiter that may miss another thread's notification, and so looks now and then.
  bool park_and_poll() const noexcept;

  bool is_notified() const noexcept { return is_notified_.load(); }

  notification_wait* next = nullptr;
  notification_wait* previous = nullptr;

 private:
  friend class notification_table;

  const void* const address_;
  const steady::time_point end_;
  const scheduler_core& home_;
  /// In whole milliseconds, so that it is the same in each run of a simulation.
  const std::chrono::nanoseconds length_;
  const chan<unit> wake_up_;
  std::atomic<bool> is_notified_{false};
};

}  // namespace csp::detail

#endif  // CSP_SRC_SCHEDULER_NOTIFICATIONS_HPP
