#ifndef CSP_SRC_POOL_STEAL_POLICY_HPP
#define CSP_SRC_POOL_STEAL_POLICY_HPP

// Whether a worker's help is worth having.
//
// Blocks taken from a worker that passes many messages may be independent work, or the other end of
// its channels, and how much sharing those costs depends on the machine. So a thief measures: it
// compares the pool's rate of operations while it watched with the rate while it helps, and keeps
// an account of the time that its help has saved. Help has failed when that runs out, and each
// failure lengthens the wait before the next try.
//
// Only help that is brief or contended is in doubt, and can lose time. Such help also pauses now
// and then, since what the pool does without it may have changed.

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <utility>

#include "base/platform.hpp"

namespace csp::detail {

/// A moment in a pool's life.
struct progress {
  steady::time_point time;
  std::uint64_t ticks = 0;  ///< Summed over its workers.
  unsigned running = 0;
  std::uint64_t own_ticks = 0;  ///< Of the worker that looks.
};

class steal_policy {
 public:
  using nanoseconds = std::chrono::nanoseconds;

  /// Whether it should leave fast workers alone.
  bool is_patient(steady::time_point now) const noexcept { return now < patient_until_; }

  /// How much longer than usual a search may spin. Help that has saved time may spend some of it on
  /// waiting for the next theft, since a nap would outlast most gaps in a pipeline.
  nanoseconds spare_time() const noexcept {
    return is_helping_ && saved_ > first_credit ? saved_ / 2 : nanoseconds::zero();
  }

  /// A search between two thefts is part of the help.
  void begin_watching(const progress& now) noexcept {
    if (!is_helping_) mark_ = now;
  }

  /// What it saw before it slept says nothing about what woke it.
  void forget_rate() noexcept {
    is_helping_ = false;
    watched_ticks_ = 0;
    watched_for_ = nanoseconds::zero();
  }

  /// It has found nothing worth taking for a while.
  void stop_helping(const progress& now) noexcept {
    if (std::exchange(is_helping_, false)) mark_ = now;
  }

  void begin_helping(const progress& now) noexcept {
    if (std::exchange(is_helping_, true)) return;
    if (watched_for_ > rate_memory) {
      watched_ticks_ *= count_of(rate_memory) / count_of(watched_for_);
      watched_for_ = rate_memory;
    }
    watched_ticks_ += ticks_since_mark(now);
    watched_for_ += now.time - mark_.time;
    others_ = std::max(now.running, 1U);
    saved_ = first_credit;
    doubted_for_ = nanoseconds::zero();
    begin_period(now);
  }

  void add_contention(nanoseconds lost) noexcept { lost_ += lost; }

  bool is_due(steady::time_point now) const noexcept { return now - mark_.time >= period; }

  /// Judges the period of help that ends now. True if it is to watch for a while instead.
  bool should_stand_aside(const progress& now) noexcept {
    if (!is_helping_) return false;
    const nanoseconds elapsed = now.time - mark_.time;
    const bool in_doubt = elapsed < period || lost_ * 16 > elapsed;
    if (!in_doubt && was_alone(now)) {
      // It has the others' blocks by now. Credit for that would be spent on taking them back.
      watched_ticks_ = ticks_since_mark(now);
      watched_for_ = elapsed;
      saved_ = first_credit;
      begin_period(now);
      return false;
    }
    const double time_alone =
        ticks_since_mark(now) * count_of(watched_for_) / std::max(watched_ticks_, 1.0);
    const nanoseconds gain(
        static_cast<nanoseconds::rep>(time_alone - count_of(elapsed) * (1 + least_gain / others_)));
    saved_ = std::min(saved_ + (in_doubt ? gain : elapsed), most_credit);
    if (in_doubt) doubted_for_ += elapsed;
    begin_period(now);

    if (saved_ < nanoseconds::zero()) {
      patience_ = std::clamp(patience_ * 4, least_patience, most_patience);
      patient_until_ = now.time + patience_;
      trust_ = least_trust;
    } else if (doubted_for_ > trust_) {
      patience_ /= 4;
      patient_until_ = now.time + rate_memory;
      trust_ = std::min(trust_ * 4, most_trust);
    } else {
      return false;
    }
    is_helping_ = false;
    return true;
  }

 private:
  using microseconds = std::chrono::microseconds;

  static constexpr nanoseconds period = microseconds(100);
  static constexpr nanoseconds rate_memory = microseconds(200);
  /// Enough to pay for moving the blocks, and for revoking the biases of their locks even in a
  /// virtual machine. With less, help that would pay is given up before it has begun.
  static constexpr nanoseconds first_credit = microseconds(60);
  static constexpr nanoseconds most_credit = microseconds(500);
  static constexpr nanoseconds least_patience = microseconds(50);
  static constexpr nanoseconds most_patience = microseconds(32'000);
  static constexpr nanoseconds least_trust = microseconds(1'000);
  static constexpr nanoseconds most_trust = microseconds(32'000);
  /// As a share of what one of the other workers does.
  static constexpr double least_gain = 0.05;

  static double count_of(nanoseconds length) noexcept {
    return static_cast<double>(std::max<nanoseconds::rep>(length.count(), 1));
  }

  /// The sum falls when a worker's thread ends.
  double ticks_since_mark(const progress& now) const noexcept {
    return now.ticks > mark_.ticks ? static_cast<double>(now.ticks - mark_.ticks) : 0;
  }

  bool was_alone(const progress& now) const noexcept {
    return static_cast<double>(now.own_ticks - mark_.own_ticks) > ticks_since_mark(now) * 7 / 8;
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
  bool is_helping_ = false;
  nanoseconds saved_{0};
  /// How long this help has been in doubt, and how long it may be without a pause.
  nanoseconds doubted_for_{0};
  nanoseconds trust_ = least_trust;
  nanoseconds patience_{0};
  steady::time_point patient_until_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_POOL_STEAL_POLICY_HPP
