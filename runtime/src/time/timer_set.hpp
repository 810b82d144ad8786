#ifndef CSP_SRC_TIME_TIMER_SET_HPP
#define CSP_SRC_TIME_TIMER_SET_HPP

// All that waits on one clock: exact alarms, and the wheel of shared timeouts. The process has one
// set, with a thread to fire it; a manual scheduler and a simulation each have their own.

#include <optional>

#include "time/alarm_set.hpp"
#include "time/timer_wheel.hpp"

namespace csp::detail {

class timer_set : public alarm_set {
 public:
  /// On the steady clock. `changed`, if not null, is set whenever the next deadline comes forward.
  explicit timer_set(event* changed = nullptr) noexcept : alarm_set(changed) {}
  /// On a virtual clock, which only advance() moves.
  explicit timer_set(steady::time_point start) noexcept : alarm_set(nullptr), virtual_now_(start) {}
  /// What is still pending passes to the process's set, unless the time is virtual.
  ~timer_set();

  steady::time_point now() const noexcept { return virtual_now_ ? *virtual_now_ : steady::now(); }

  /// A new reference to the slot's timeout; null if the slot has ended.
  channel* timeout_for(timer_wheel::slot wanted);

  /// Whoever fires the set must do so by then, or when told of a change.
  std::optional<steady::time_point> next_deadline() noexcept;

  /// Whether any block, thread or callback is waiting for an alarm or a timeout.
  bool is_awaited() noexcept { return wheel_.has_waiters() || has_waiters(); }

  void fire_due() noexcept;

  /// Moves the virtual clock to the next deadline and fires it. False if there is none.
  bool advance() noexcept;

 private:
  std::optional<steady::time_point> virtual_now_;
  timer_wheel wheel_;
};

/// The process's set. Throws std::system_error if its thread cannot start.
timer_set& shared_timers();

/// Whether that set or any worker's is awaited. It starts no thread.
bool is_any_timer_awaited() noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_TIME_TIMER_SET_HPP
