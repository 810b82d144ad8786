#ifndef CSP_SRC_TIME_ALARM_SET_HPP
#define CSP_SRC_TIME_ALARM_SET_HPP

// The exact alarms of sleeps, timers, tickers and deadlines. Each worker has a set, which it fires
// between time slices. The timer thread fires whatever a worker has not, and has a set for all
// other threads. One thread fires a set at a time, so its alarms go off in order.
//
// A sleeper is claimed under the lock, which a cancelled one takes to leave, so an alarm in the
// heap always has a live owner. Blocks are woken and channels used only after the unlock. The set
// holds a reference to each timer's or ticker's channel; those that nobody can hear any more are
// swept whenever their number has doubled.

#include <chrono>
#include <cstddef>
#include <mutex>
#include <optional>

#include <csp/detail/cancel_region.hpp>

#include "base/mutex.hpp"
#include "channel/channel.hpp"
#include "time/alarm_heap.hpp"

namespace csp::detail {

class alignas(cache_line) alarm_set : immovable {
 public:
  /// `changed`, if not null, is set whenever the next deadline comes forward.
  explicit alarm_set(event* changed) noexcept : changed_(changed) {}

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

  /// Whoever fires the set must do so by then, or when told of a change. max() if never.
  steady::time_point next_alarm() noexcept;

  /// Whether any block, thread or callback is waiting for one of them.
  bool has_waiters() noexcept;

  void fire(steady::time_point now) noexcept;

  /// Takes no lock, and reads the clock only if an alarm is set.
  std::chrono::nanoseconds least_time_left() const noexcept {
    const steady::time_point earliest = earliest_;
    return earliest != steady::time_point::max() ? earliest - steady::now()
                                                 : std::chrono::nanoseconds::max();
  }

  /// For the set's worker, which leaves the set to any other thread that is firing it.
  void try_fire() noexcept;

 protected:
  void announce_change() const noexcept;

  /// Empties a set that has no sleeper or deadline. Unless `heir` is null, it gets the timers and
  /// tickers that can still be heard.
  void bequeath(alarm_set& (*heir)());

 private:
  struct channel_alarm;
  struct signal;

  static constexpr std::size_t least_sweep = 256;

  /// True if the change must be announced.
  bool add(alarm& target, steady::time_point due) CSP_REQUIRES(lock_);
  /// Takes due alarms up to the first that is not a sleeper's. False if there was none.
  bool collect(steady::time_point now, block_fifo& woken, std::optional<signal>& next) noexcept;
  void fire_in_order(steady::time_point now) noexcept;
  /// Frees it if it is a channel's and nobody can hear it.
  static bool discard_if_unheard(alarm& target) noexcept;

  event* const changed_;
  /// It has no rank, since users' callbacks run under it. One may run its scheduler again.
  std::recursive_mutex firing_;
  mutex lock_{lock_rank::timers};
  alarm_heap alarms_ CSP_GUARDED_BY(lock_);
  /// No alarm is due before this.
  peekable<steady::time_point> earliest_{steady::time_point::max()};
  /// When the set will be fired anyway. Most deadlines are removed long before they are due, and
  /// the next one, which is later, then needs no announcement.
  steady::time_point next_firing_ CSP_GUARDED_BY(lock_) = steady::time_point::max();
  std::size_t channels_added_ CSP_GUARDED_BY(lock_) = 0;  ///< Since the last sweep.
};

/// The set for alarms that this thread makes. Throws if that, or the timer thread, cannot be made.
alarm_set& alarms_of(thread_state& self);

/// No alarm of the worker's own set is due sooner.
inline std::chrono::nanoseconds time_to_alarm(const thread_state& self) noexcept {
  const alarm_set* const own = self.timers.alarms.load(std::memory_order_relaxed);
  return own != nullptr ? own->least_time_left() : std::chrono::nanoseconds::max();
}

}  // namespace csp::detail

#endif  // CSP_SRC_TIME_ALARM_SET_HPP
