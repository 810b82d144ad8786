#include "scheduler/pool/monitor.hpp"

#include <algorithm>
#include <string>
#include <thread>
#include <vector>

#include "base/fences.hpp"
#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "base/report.hpp"
#include "scheduler/pool/thread_pool.hpp"
#include "scheduler/pool/wait_ages.hpp"

namespace csp::detail {
namespace {

constexpr std::chrono::nanoseconds inspection_period = std::chrono::milliseconds(10);

/// The pause between looks doubles from the shortest, up to what the outlook allows.
constexpr std::chrono::nanoseconds shortest_look_interval = std::chrono::microseconds(20);
constexpr std::chrono::nanoseconds pause_after_waking = std::chrono::microseconds(160);
constexpr std::chrono::nanoseconds longest_wary_pause = std::chrono::milliseconds(1);

std::chrono::nanoseconds next_pause(std::chrono::nanoseconds last, stall_outlook outlook) noexcept {
  switch (outlook) {
    case stall_outlook::idle: return inspection_period;
    case stall_outlook::none: return std::min(2 * last, inspection_period);
    case stall_outlook::likely: return std::min(2 * last, longest_wary_pause);
    default: return shortest_look_interval;
  }
}

class monitor {
 public:
  void add(thread_pool_core& pool) {
    const mutex_guard guard(lock_);
    if (!started_) start_service_thread("csp-monitor", &run, this);
    started_ = true;
    pools_.push_back(&pool);
  }

  void remove(thread_pool_core& pool) noexcept {
    const mutex_guard guard(lock_);
    pools_.erase(std::remove(pools_.begin(), pools_.end(), &pool), pools_.end());
  }

  void wake() noexcept {
    if (is_asleep_.load() && is_asleep_.exchange(false)) wakeup_.set();
  }

 private:
  template <class Visit>
  void for_each_pool(Visit visit) noexcept {
    const mutex_guard guard(lock_);
    for (thread_pool_core* pool : pools_) visit(*pool);
  }

  static void run(void* address) noexcept {
    for (auto& self = *static_cast<monitor*>(address);; self.sleep_while_idle()) {
      self.watch_while_busy();
    }
  }

  void watch_while_busy() noexcept {
    steady::time_point next_inspection = steady::now() + inspection_period;
    for (std::chrono::nanoseconds pause = pause_after_waking;;) {
      std::this_thread::sleep_until(std::min(steady::now() + pause, next_inspection));
      const steady::time_point now = steady::now();
      stall_outlook outlook = stall_outlook::idle;
      for_each_pool([&](thread_pool_core& pool) {
        outlook = std::max(outlook, pool.replace_stalled_workers(now));
      });
      pause = next_pause(pause, outlook);
      if (now < next_inspection) continue;
      next_inspection = now + inspection_period;
      relax_fences();
      stamp_waits_if_due();
      std::vector<std::string> findings;
      for_each_pool([&](thread_pool_core& pool) { pool.inspect(now, findings); });
      for (const std::string& finding : findings) report(finding.c_str());
      if (!is_any_pool_busy()) return;
    }
  }

  bool is_any_pool_busy() noexcept {
    bool any = false;
    for_each_pool([&](thread_pool_core& pool) { any |= pool.is_busy(); });
    return any;
  }

  void sleep_while_idle() noexcept {
    wakeup_.reset();
    is_asleep_.store(true);
    const bool busy = is_any_pool_busy();
    const resting_thread resting;
    if (busy && is_asleep_.exchange(false)) return;
    // The last blocks to park get their stamps, however long the pools then stay idle.
    while (const std::optional<steady::time_point> due = stamp_waits_if_due()) {
      if (wakeup_.wait_until(*due)) return;
    }
    wakeup_.wait();
  }

  mutex lock_{lock_rank::monitor};
  std::vector<thread_pool_core*> pools_ CSP_GUARDED_BY(lock_);
  bool started_ CSP_GUARDED_BY(lock_) = false;
  event wakeup_;
  /// Set before the monitor's last look at the pools, which takes their locks. So whoever makes a
  /// pool busy is either seen by that look or sees this.
  std::atomic<bool> is_asleep_{false};
};

}  // namespace

void start_monitoring(thread_pool_core& pool) { per_process<monitor>().add(pool); }

void stop_monitoring(thread_pool_core& pool) noexcept { per_process<monitor>().remove(pool); }

void wake_monitor() noexcept { per_process<monitor>().wake(); }

}  // namespace csp::detail
