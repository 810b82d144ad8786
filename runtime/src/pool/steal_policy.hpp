#ifndef CSP_SRC_POOL_STEAL_POLICY_HPP
#define CSP_SRC_POOL_STEAL_POLICY_HPP

// Whether a worker's help is worth having.
//
// Blocks taken from a worker that passes many messages may be independent work, or the other end of
// its channels, and how much sharing those costs depends on the machine. So a thief measures: it
// compares the pool's rate of operations while it watched with the rate while it helps. Help that
// is brief or contended, and adds nothing, has failed. Each failure lengthens the wait before the
// next try.

#include <algorithm>
#include <chrono>
#include <cstdint>

#include "base/platform.hpp"

namespace csp::detail {

/// A moment in a pool's life.
struct progress {
  steady::time_point time;
  std::uint64_t ticks = 0;  ///< Summed over its workers.
  unsigned running = 0;
};

class steal_policy {
 public:
  using nanoseconds = std::chrono::nanoseconds;

  /// Whether it should leave fast workers alone.
  bool is_patient(steady::time_point now) const noexcept { return now < patient_until_; }

  void begin_watching(const progress& now) noexcept { mark_ = now; }

  /// What it saw before it slept says nothing about what woke it.
  void forget_rate() noexcept {
    watched_ticks_ = 0;
    watched_for_ = nanoseconds::zero();
  }

  void begin_helping(const progress& now) noexcept {
    if (watched_for_ > rate_memory) {
      watched_ticks_ *= static_cast<double>(rate_memory.count()) / count_of(watched_for_);
      watched_for_ = rate_memory;
    }
    watched_ticks_ += ticks_since_mark(now);
    watched_for_ += now.time - mark_.time;
    others_ = std::max(now.running, 1U);
    begin_period(now);
  }

  void add_contention(nanoseconds lost) noexcept { lost_ += lost; }

  bool is_due(steady::time_point now) const noexcept { return now - mark_.time >= period; }

  /// Judges the period of help that ends now, and begins the next.
  bool has_failed(const progress& now) noexcept {
    const nanoseconds elapsed = now.time - mark_.time;
    const bool in_doubt = elapsed < period || lost_ * 16 > elapsed;
    const double expected = watched_ticks_ * count_of(elapsed) / count_of(watched_for_);
    const bool gained = ticks_since_mark(now) > expected * (1 + least_gain / others_);
    const bool failed = lost_ * 3 > elapsed * 2 || (in_doubt && !gained);
    patience_ = failed ? std::clamp(patience_ * 4, least_patience, most_patience) : patience_ / 2;
    if (failed) patient_until_ = now.time + patience_;
    begin_period(now);
    return failed;
  }

 private:
  static constexpr nanoseconds period = std::chrono::microseconds(100);
  static constexpr nanoseconds rate_memory = std::chrono::microseconds(200);
  static constexpr nanoseconds least_patience = std::chrono::microseconds(10);
  static constexpr nanoseconds most_patience = std::chrono::milliseconds(8);
  /// As a share of what one of the other workers does.
  static constexpr double least_gain = 0.1;

  static double count_of(nanoseconds length) noexcept {
    return static_cast<double>(std::max<nanoseconds::rep>(length.count(), 1));
  }

  /// The sum falls when a worker's thread ends.
  double ticks_since_mark(const progress& now) const noexcept {
    return now.ticks > mark_.ticks ? static_cast<double>(now.ticks - mark_.ticks) : 0;
  }

  void begin_period(const progress& now) noexcept {
    mark_ = now;
    lost_ = nanoseconds::zero();
  }

  progress mark_;
  nanoseconds lost_{0};
  double watched_ticks_ = 0;
  nanoseconds watched_for_{0};
  unsigned others_ = 1;
  nanoseconds patience_{0};
  steady::time_point patient_until_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_POOL_STEAL_POLICY_HPP
