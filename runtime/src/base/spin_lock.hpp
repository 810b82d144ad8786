#ifndef CSP_SRC_BASE_SPIN_LOCK_HPP
#define CSP_SRC_BASE_SPIN_LOCK_HPP

#include <atomic>

#include <csp/detail/memory.hpp>

#include "base/platform.hpp"

namespace csp::detail {

/// For a hot path whose sections are nearly always short. A waiter yields, and then sleeps.
class CSP_LOCK_RULE(capability("mutex")) spin_lock {
 public:
  void lock() noexcept CSP_LOCK_RULE(acquire_capability()) {
    if (CSP_UNLIKELY(is_held_.exchange(true, std::memory_order_acquire))) wait();
  }
  void unlock() noexcept CSP_LOCK_RULE(release_capability()) {
    is_held_.store(false, std::memory_order_release);
  }

 private:
  [[gnu::noinline]] void wait() noexcept {
    backoff delay;
    while (is_held_.load(std::memory_order_relaxed) ||
           is_held_.exchange(true, std::memory_order_acquire))
      delay.wait();
  }

  std::atomic<bool> is_held_{false};
};

class CSP_LOCK_RULE(scoped_lockable) spin_guard : immovable {
 public:
  explicit spin_guard(spin_lock& held) noexcept CSP_LOCK_RULE(acquire_capability(held))
      : held_(held) {
    held.lock();
  }
  ~spin_guard() CSP_LOCK_RULE(release_capability()) { held_.unlock(); }

 private:
  spin_lock& held_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_SPIN_LOCK_HPP
