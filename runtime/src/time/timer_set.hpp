#ifndef CSP_SRC_TIME_TIMER_SET_HPP
#define CSP_SRC_TIME_TIMER_SET_HPP

// All that waits on one clock: the wheel of shared timeouts, and the exact alarms of sleeps,
// timers, tickers and deadlines. The process has one set, with a thread to fire it; a manual
// scheduler and a simulation each have their own.
//
// A sleeper is claimed under the lock, which a cancelled one takes to leave, so an alarm in the
// heap always has a live owner. Blocks are woken and channels used only after the unlock. The set
// holds a reference to each timer's or ticker's channel; those that nobody can hear any more are
// swept whenever their number has doubled.

#include <chrono>
#include <cstddef>
#include <optional>

#include <csp/detail/cancel_region.hpp>

#include "base/mutex.hpp"
#include "channel/channel.hpp"
#include "time/alarm_heap.hpp"
#include "time/timer_wheel.hpp"

namespace csp::detail {

class timer_set : immovable {
 public:
  /// On the steady clock. `changed`, if not null, is set whenever the next deadline comes forward.
  explicit timer_set(event* changed = nullptr) noexcept : changed_(changed) {}
  /// On a virtual clock, which only advance() moves.
  explicit timer_set(steady::time_point start) noexcept : virtual_now_(start) {}
  /// What is still pending passes to the process's set, unless the time is virtual.
  ~timer_set();

  steady::time_point now() const noexcept { return virtual_now_ ? *virtual_now_ : steady::now(); }

  /// A new reference to the slot's timeout; null if the slot has ended.
  channel* timeout_for(timer_wheel::slot wanted);

  /// Closes the channel at `due`.
  void add_timer(channel& target, steady::time_point due);
  /// Offers the channel, which holds time points, each time from `first` on, until it is closed.
  void add_ticker(channel& target, steady::time_point first, std::chrono::nanoseconds period);

  /// Parks the sleep's owner.
  void add_sleeper(sleep_operation& sleep, steady::time_point due);
  void remove_sleeper(sleep_operation& sleep) noexcept;

  /// Has the region expire at `due`.
  void add_deadline(cancel_region& region, steady::time_point due);
  /// Once this returns, the region has expired or never will.
  void remove_deadline(cancel_region& region) noexcept;

  /// Whoever fires the set must do so by then, or when told of a change.
  std::optional<steady::time_point> next_deadline() noexcept;

  /// Whether any block, thread or callback is waiting for one of them.
  bool has_waiters() noexcept;

  void fire_due() noexcept;

  /// Moves the virtual clock to the next deadline and fires it. False if there is none.
  bool advance() noexcept;

 private:
  struct channel_alarm;
  struct signal;

  static constexpr std::size_t least_sweep = 256;

  /// True if the change must be announced.
  bool add(alarm& target, steady::time_point due) CSP_REQUIRES(lock_);
  void announce_change() const noexcept;
  /// Takes due alarms up to the first that is not a sleeper's. False if there was none.
  bool collect(steady::time_point now, block_fifo& woken, std::optional<signal>& next) noexcept;
  /// Frees it if it is a channel's and nobody can hear it.
  bool discard_if_unheard(alarm& target) noexcept CSP_REQUIRES(lock_);

  event* const changed_ = nullptr;
  std::optional<steady::time_point> virtual_now_;
  timer_wheel wheel_;
  mutex lock_{lock_rank::timers};
  alarm_heap alarms_ CSP_GUARDED_BY(lock_);
  /// When the set will be fired anyway. Most deadlines are removed long before they are due, and
  /// the next one, which is later, then needs no announcement.
  steady::time_point next_firing_ CSP_GUARDED_BY(lock_) = steady::time_point::max();
  std::size_t channels_added_ CSP_GUARDED_BY(lock_) = 0;  ///< Since the last sweep.
};

/// The process's set. Throws std::system_error if its thread cannot start.
timer_set& shared_timers();

inline timer_set& timers_of(const thread_state& self) {
  return self.timers != nullptr ? *self.timers : shared_timers();
}

/// Its has_waiters(), without starting it.
bool is_any_timer_awaited() noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_TIME_TIMER_SET_HPP
