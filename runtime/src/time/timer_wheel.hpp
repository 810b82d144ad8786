#ifndef CSP_SRC_TIME_TIMER_WHEEL_HPP
#define CSP_SRC_TIME_TIMER_WHEEL_HPP

// Timeouts: one channel per 10 ms slot, closed when the slot ends.
//
// The next ten seconds are a ring with a bitmap, and later slots an ordered map. The wheel holds a
// reference to each channel, and hands out new ones only under its lock, so a channel with no other
// reference and no waiter is abandoned for good. Those are swept whenever the wheel has doubled.

#include <array>
#include <chrono>
#include <cstdint>
#include <map>
#include <optional>

#include "base/mutex.hpp"
#include "channel/channel.hpp"

namespace csp::detail {

class timer_wheel : immovable {
 public:
  /// Slot n ends n * slot_length after the clock's epoch.
  using slot = std::uint64_t;
  static constexpr std::chrono::nanoseconds slot_length = std::chrono::milliseconds(10);

  struct entry {
    channel* timeout;  ///< A new reference; null if the slot has ended.
    bool is_earliest;  ///< It was just added, ahead of all others.
  };
  entry find_or_add(slot wanted, steady::time_point now);

  std::optional<steady::time_point> next_deadline() noexcept;

  bool has_waiters() noexcept;

  /// Closes every timeout that is due.
  void fire_due(steady::time_point now) noexcept;

  struct due {
    slot when;
    channel* timeout;  ///< With the wheel's reference.
  };
  /// Removes the earliest timeout, unless its slot is later than `limit`.
  std::optional<due> take_earliest(slot limit) noexcept;

 private:
  static constexpr std::size_t ring_size = 1024;
  static constexpr std::size_t word_bits = 64;
  static constexpr std::size_t least_sweep = 256;

  std::optional<slot> earliest() const noexcept CSP_REQUIRES(lock_);
  std::optional<slot> earliest_in_ring() const noexcept CSP_REQUIRES(lock_);
  void set_ring(slot when, channel* timeout) noexcept CSP_REQUIRES(lock_);
  void sweep() noexcept CSP_REQUIRES(lock_);

  mutex lock_{lock_rank::timers};
  /// The ring covers `ring_size` slots from here. Every earlier slot has ended.
  slot base_ CSP_GUARDED_BY(lock_) = 0;
  std::array<channel*, ring_size> ring_ CSP_GUARDED_BY(lock_) = {};
  std::array<std::uint64_t, ring_size / word_bits> occupied_ CSP_GUARDED_BY(lock_) = {};
  std::map<slot, channel*> later_ CSP_GUARDED_BY(lock_);
  std::size_t sweep_at_ CSP_GUARDED_BY(lock_) = least_sweep;
};

}  // namespace csp::detail

#endif  // CSP_SRC_TIME_TIMER_WHEEL_HPP
