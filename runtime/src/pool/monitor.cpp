#include "pool/monitor.hpp"

#include <algorithm>
#include <string>
#include <thread>
#include <vector>

#include "base/fences.hpp"
#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "base/report.hpp"
#include "pool/thread_pool.hpp"

namespace csp::detail {
namespace {

constexpr std::chrono::milliseconds monitor_period{10};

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

  template <class Test>
  bool any_pool(Test test) noexcept {
    const mutex_guard guard(lock_);
    bool any = false;
    for (thread_pool_core* pool : pools_) any |= test(*pool);
    return any;
  }

  void wake() noexcept {
    if (is_asleep_.load() && is_asleep_.exchange(false)) wakeup_.set();
  }

 private:
  static void run(void* address) noexcept {
    for (auto& self = *static_cast<monitor*>(address);;) {
      std::this_thread::sleep_for(monitor_period);
      relax_fences();
      if (!self.inspect_pools()) self.sleep_while_idle();
    }
  }

  bool inspect_pools() noexcept {
    std::vector<std::string> findings;
    const bool busy = any_pool([&](thread_pool_core& pool) { return pool.inspect(findings); });
    for (const std::string& finding : findings) report(finding.c_str());
    return busy;
  }

  void sleep_while_idle() noexcept {
    wakeup_.reset();
    is_asleep_.store(true);
    const bool busy = any_pool([](thread_pool_core& pool) { return pool.is_busy(); });
    const resting_thread resting;
    if (!busy || !is_asleep_.exchange(false)) wakeup_.wait();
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
