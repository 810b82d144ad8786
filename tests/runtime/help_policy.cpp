// The pool's policy, against simulated workers whose rate follows the universal scalability law.
#include "scheduler/pool/help_policy.hpp"

#include <doctest/doctest.h>

#include <random>
#include <vector>

namespace {

using namespace std::chrono_literals;
using namespace csp::detail;

struct workload {
  /// The share of the work that is serial, and what each pair of workers loses to sharing.
  double serial;
  double sharing;

  /// In units of one worker's rate.
  double rate_with(unsigned workers) const {
    return workers / (1 + serial * (workers - 1) + sharing * workers * (workers - 1));
  }
};

/// Worker 0 always runs. The others steal when their policies allow, one at a time, as a pool wakes
/// them.
class simulated_pool {
 public:
  explicit simulated_pool(unsigned size) : workers_(size) { workers_[0].is_running = true; }

  /// The mean rate over the next half second, as a share of the best that any number could give.
  double efficiency_on(workload work) {
    constexpr int steps = 50'000;
    double total = 0;
    for (int i = 0; i < steps; ++i) total += step(work);
    double best = 0;
    for (unsigned count = 1; count <= workers_.size(); ++count)
      best = std::max(best, work.rate_with(count));
    return total / steps / best;
  }

 private:
  static constexpr std::chrono::nanoseconds step_length = 10us;
  static constexpr double ticks_in_a_step = 200;

  struct worker {
    help_policy policy;
    bool is_running = false;
    double ticks = 0;
  };

  double step(workload work) {
    const double rate = work.rate_with(running_);
    const double own_rate = rate / running_ * std::normal_distribution<>(1, 0.02)(random_);
    now_ += step_length;
    ticks_ += own_rate * running_ * ticks_in_a_step;
    const auto lost =
        std::chrono::duration_cast<std::chrono::nanoseconds>(step_length * (1 - rate / running_));
    for (worker& each : workers_) {
      if (!each.is_running) continue;
      each.ticks += own_rate * ticks_in_a_step;
      if (&each != workers_.data()) help(each, lost);
    }
    let_one_steal();
    return rate;
  }

  void help(worker& helper, std::chrono::nanoseconds lost) {
    helper.policy.add_contention(lost);
    if (lost <= 0ns || !helper.policy.is_due(now_) ||
        helper.policy.judge(sample(helper)) == help_verdict::goes_on)
      return;
    helper.is_running = false;
    --running_;
    helper.policy.begin_watching(sample(helper));
  }

  void let_one_steal() {
    for (std::size_t i = 0; i < workers_.size(); ++i) {
      worker& thief = workers_[next_thief_++ % workers_.size()];
      if (thief.is_running || thief.policy.is_backing_off(now_)) continue;
      thief.policy.begin_helping(sample(thief));
      thief.is_running = true;
      ++running_;
      return;
    }
  }

  progress sample(const worker& own) const {
    return {now_, static_cast<std::uint64_t>(ticks_), running_,
            static_cast<std::uint64_t>(own.ticks)};
  }

  std::vector<worker> workers_;
  unsigned running_ = 1;
  std::size_t next_thief_ = 0;
  steady::time_point now_;
  double ticks_ = 0;
  std::mt19937 random_{1};  // NOLINT(cert-msc32-c, cert-msc51-cpp)
};

constexpr workload independent{0, 0};
constexpr workload mostly_independent{0.02, 0};
constexpr workload best_with_four{0.05, 0.06};
constexpr workload best_with_sixteen{0.02, 0.004};
constexpr workload best_alone{1, 1};

}  // namespace

TEST_CASE("the number of helpers settles near the best, and follows the workload") {
  for (const unsigned size : {2U, 8U, 64U}) {
    simulated_pool pool(size);
    for (const workload work : {independent, best_alone, best_with_four, mostly_independent,
                                best_with_sixteen, best_alone, independent}) {
      const double efficiency = pool.efficiency_on(work);
      INFO(size, " workers, ", work.serial, " serial, ", work.sharing, " sharing");
      CHECK(efficiency > 0.9);
    }
  }
}
