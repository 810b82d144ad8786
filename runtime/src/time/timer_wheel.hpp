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

  /// On the steady clock.
  timer_wheel() = default;
  /// On a virtual clock, which only advance() moves.
  explicit timer_wheel(steady::time_point start) noexcept : virtual_now_(start) {}
  ~timer_wheel();

  steady::time_point now() const noexcept { return virtual_now_ ? *virtual_now_ : steady::now(); }

  struct entry {
    channel* timeout;  ///< A new reference; null if the slot has ended.
    bool is_earliest;  ///< It was just added, ahead of all others.
  };
  entry find_or_add(slot wanted);

  std::optional<steady::time_point> next_deadline() noexcept;

  /// Closes every timeout that is due.
  void fire_due() noexcept;

  /// Moves the virtual clock to the next deadline and fires it. False if there is none.
  bool advance() noexcept;

 private:
  static constexpr std::size_t ring_size = 1024;
  static constexpr std::size_t word_bits = 64;
  static constexpr std::size_t least_sweep = 256;

  struct due {
    slot when;
    channel* timeout;
  };

  std::optional<slot> earliest() const noexcept CSP_REQUIRES(lock_);
  std::optional<slot> earliest_in_ring() const noexcept CSP_REQUIRES(lock_);
  std::optional<due> take_earliest(slot limit) noexcept;
  void set_ring(slot when, channel* timeout) noexcept CSP_REQUIRES(lock_);
  void sweep() noexcept CSP_REQUIRES(lock_);

  std::optional<steady::time_point> virtual_now_;
  mutex lock_{lock_rank::timers};
  /// The ring covers `ring_size` slots from here. Every earlier slot has ended.
  slot base_ CSP_GUARDED_BY(lock_) = 0;
  std::array<channel*, ring_size> ring_ CSP_GUARDED_BY(lock_) = {};
  std::array<std::uint64_t, ring_size / word_bits> occupied_ CSP_GUARDED_BY(lock_) = {};
  std::map<slot, channel*> later_ CSP_GUARDED_BY(lock_);
  std::size_t sweep_at_ CSP_GUARDED_BY(lock_) = least_sweep;
};

/// Makes `timeout`, whose reference it takes over, close when the shared wheel reaches `when`.
void close_with_shared_wheel(timer_wheel::slot when, channel& timeout) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_TIME_TIMER_WHEEL_HPP
