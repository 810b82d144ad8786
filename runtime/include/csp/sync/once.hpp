#ifndef CSP_SYNC_ONCE_HPP
#define CSP_SYNC_ONCE_HPP

#include <atomic>
#include <functional>
#include <memory>
#include <type_traits>
#include <utility>

#include <csp/sync/mutex.hpp>

namespace csp {

class once_flag : detail::immovable {
 public:
  constexpr once_flag() noexcept = default;
  ~once_flag() { delete callers_.load(std::memory_order_relaxed); }

 private:
  template <class F, class... Args>
  friend void call_once(once_flag& flag, F&& function, Args&&... arguments);

  /// Made on first use, so that a static flag needs no constructor to run.
  const mutex& callers() {
    const mutex* known = callers_.load(std::memory_order_acquire);
    if (known != nullptr) return *known;
    auto made = std::make_unique<const mutex>();
    return callers_.compare_exchange_strong(known, made.get()) ? *made.release() : *known;
  }

  std::atomic<bool> is_done_{false};
  std::atomic<const mutex*> callers_{nullptr};
};

/// Calls `function(arguments...)`, which may park, unless a call with this flag has returned. Parks
/// while another is in progress. If that one throws or is cancelled, the next caller makes its own.
template <class F, class... Args>
void call_once(once_flag& flag, F&& function, Args&&... arguments) {
  if (flag.is_done_.load(std::memory_order_acquire)) return;
  const mutex::guard turn = flag.callers().hold();
  if (flag.is_done_.load(std::memory_order_relaxed)) return;
  // A park under std::invoke would keep a stack.
  if constexpr (std::is_member_pointer_v<std::decay_t<F>>) {
    std::invoke(function, std::forward<Args>(arguments)...);
  } else {
    static_cast<F&&>(function)(std::forward<Args>(arguments)...);
  }
  flag.is_done_.store(true, std::memory_order_release);
}

}  // namespace csp

#endif  // CSP_SYNC_ONCE_HPP
