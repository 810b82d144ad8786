#ifndef CSP_SRC_SCHEDULER_POOL_HELP_POLICY_HPP
#define CSP_SRC_SCHEDULER_POOL_HELP_POLICY_HPP

// How many workers help with blocks that pass many messages.
//
// Blocks that are stolen from such a worker may be independent work, or the other ends of its
// channels, and what sharing those costs depends on the machine. So a thief measures. It compares
// the pool's rate of operations while it watched with the rate while it helps, and adds its share
// of the time saved, or lost, to a *budget*. Help has failed when the budget is spent, and each
// failure lengthens the *back-off* before the next try.
//
// Only help that is brief or contended is in doubt. Such help also pauses now and then to *probe*
// the pool's rate without it. Workers probe at different times, so each measures what the last
// helper adds, and the number of helpers settles where one more would add nothing.
//
// tests/runtime/help_policy.cpp runs this against pools of up to 64 simulated workers.

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <utility>

#include "base/platform.hpp"

namespace csp::detail {

/// A sample of a pool's progress.
struct progress {
  steady::time_point time;
  std::uint64_t ticks = 0;  ///< Summed over its workers.
  unsigned running = 0;
  std::uint64_t own_ticks = 0;  ///< Of the worker that takes the sample.
};

enum class help_verdict : std::uint8_t { goes_on, has_failed, probes };

/// Each worker has one.
class help_policy {
 public:
  using nanoseconds = std::chrono::nanoseconds;

  /// Whether the worker should leave those that pass messages alone.
  bool is_backing_off(steady::time_point now) const noexcept { return now < backs_off_until_; }

  /// How much longer than usual a search may spin. Help that has saved time may spend some of it on
  /// waiting for the next theft, since a nap would outlast most gaps in a pipeline.
  nanoseconds spare_time() const noexcept {
    return is_helping_ && budget_ > first_budget ? budget_ / 2 : nanoseconds::zero();
  }

  /// A search between two thefts counts as part of the help.
  void begin_watching(const progress& now) noexcept {
    if (!is_helping_) mark_ = now;
  }

  /// The rate that the worker saw before it slept says nothing about the work that woke it.
  void forget_rate() noexcept {
    is_helping_ = false;
    watched_ticks_ = 0;
    watched_for_ = nanoseconds::zero();
  }

  /// The worker has found nothing worth stealing for a while.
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
    budget_ = first_budget;
    doubted_for_ = nanoseconds::zero();
    begin_period(now);
  }

  void add_contention(nanoseconds lost) noexcept { contention_ += lost; }

  bool is_due(steady::time_point now) const noexcept { return now - mark_.time >= period; }

  /// Judges the period of help that ends now. Unless the help goes on, the worker is to watch.
  help_verdict judge(const progress& now) noexcept {
    if (!is_helping_) return help_verdict::goes_on;
    const nanoseconds elapsed = now.time - mark_.time;
    const bool in_doubt = elapsed < period || contention_ > elapsed * tolerable_contention;
    if (!in_doubt && did_nearly_all(now)) {
      // This worker has the others' blocks by now, so the measured gain is not from sharing. With a
      // budget for that, it would keep stealing them back.
      watched_ticks_ = ticks_since_mark(now);
      watched_for_ = elapsed;
      budget_ = first_budget;
      begin_period(now);
      return help_verdict::goes_on;
    }
    budget_ = std::min(budget_ + (in_doubt ? own_gain(now) : elapsed), most_budget);
    if (in_doubt) doubted_for_ += elapsed;
    begin_period(now);
    if (budget_ >= nanoseconds::zero() && doubted_for_ <= probe_interval_)
      return help_verdict::goes_on;

    is_helping_ = false;
    if (budget_ < nanoseconds::zero()) {
      back_off_ = std::clamp(back_off_ * growth, least_back_off, most_back_off);
      backs_off_until_ = now.time + back_off_;
      probe_interval_ = least_probe_interval;
      return help_verdict::has_failed;
    }
    back_off_ /= growth;
    backs_off_until_ = now.time + rate_memory;
    probe_interval_ = std::min(probe_interval_ * growth, most_probe_interval);
    return help_verdict::probes;
  }

 private:
  using microseconds = std::chrono::microseconds;

  /// Long enough for many time slices, so that a rate is not noise.
  static constexpr nanoseconds period = microseconds(100);
  /// Two periods: a rate from longer ago may belong to another phase of the program.
  static constexpr nanoseconds rate_memory = 2 * period;
  /// Enough to pay for moving the blocks, and for revoking the biases of their locks even in a
  /// virtual machine. With less, help that would pay is given up before it has begun.
  static constexpr nanoseconds first_budget = microseconds(60);
  /// Help that stops paying is noticed within a few periods.
  static constexpr nanoseconds most_budget = 5 * period;
  /// About the shortest sleep that the kernel gives.
  static constexpr nanoseconds least_back_off = microseconds(50);
  /// A failed try costs about a period, and a probe two. At this interval that is under 1%.
  static constexpr nanoseconds most_back_off = microseconds(32'000);
  static constexpr nanoseconds most_probe_interval = most_back_off;
  /// Help that has just failed is checked again soon, at the cost of a fifth of its time.
  static constexpr nanoseconds least_probe_interval = 5 * rate_memory;
  /// So that a steady program reaches the longest intervals in five steps.
  static constexpr int growth = 4;
  /// As a share of what one of the other workers does. A smaller gain is not worth a core.
  static constexpr double least_gain = 0.05;
  /// Help that loses less of its time than this to others' locks cannot be costing them much.
  static constexpr double tolerable_contention = 1.0 / 16;
  /// The rest may be timers and strays, which are no sign of a second stream of work.
  static constexpr double nearly_all = 7.0 / 8;

  static double count_of(nanoseconds length) noexcept {
    return static_cast<double>(std::max<nanoseconds::rep>(length.count(), 1));
  }

  /// The sum falls when a worker's thread ends.
  double ticks_since_mark(const progress& now) const noexcept {
    return now.ticks > mark_.ticks ? static_cast<double>(now.ticks - mark_.ticks) : 0;
  }

  bool did_nearly_all(const progress& now) const noexcept {
    return static_cast<double>(now.own_ticks - mark_.own_ticks) >
           ticks_since_mark(now) * nearly_all;
  }

  /// The time of one worker that the period has saved, shared among all who began to help since
  /// this one watched.
  nanoseconds own_gain(const progress& now) const noexcept {
    const double elapsed = count_of(now.time - mark_.time);
    const double time_unhelped =
        ticks_since_mark(now) * count_of(watched_for_) / std::max(watched_ticks_, 1.0);
    const unsigned helpers = std::max(now.running, others_ + 1) - others_;
    return nanoseconds(static_cast<nanoseconds::rep>((time_unhelped - elapsed) * others_ / helpers -
                                                     elapsed * least_gain));
  }

  void begin_period(const progress& now) noexcept {
    mark_ = now;
    contention_ = nanoseconds::zero();
  }

  /// Where the period of helping or of watching began.
  progress mark_;
  nanoseconds contention_{0};
  /// The pool's rate without this worker, and how many were running then.
  double watched_ticks_ = 0;
  nanoseconds watched_for_{0};
  unsigned others_ = 1;
  bool is_helping_ = false;
  nanoseconds budget_{0};
  /// How long this help has been in doubt since the last probe.
  nanoseconds doubted_for_{0};
  nanoseconds probe_interval_ = least_probe_interval;
  nanoseconds back_off_{0};
  steady::time_point backs_off_until_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_SCHEDULER_POOL_HELP_POLICY_HPP
