#ifndef CSP_DETAIL_CANCEL_REGION_HPP
#define CSP_DETAIL_CANCEL_REGION_HPP

// A stretch of one block that can be cancelled without the rest: the body of a scope or of
// with_timeout. src/block/cancellation.hpp has the protocol.

#include <atomic>
#include <chrono>
#include <exception>
#include <optional>

#include <csp/detail/alarm.hpp>
#include <csp/detail/block.hpp>
#include <csp/detail/environment.hpp>

namespace csp::detail {

class scope_region;

/// The clean-up that was under way when a region opened. It does not protect the parks inside.
struct cleanup_baseline {
  unsigned uncaught = 0;
  /// The innermost `cancelled` that was being handled.
  std::exception_ptr handled;
};

/// While it is open, a region is the first link of its block's environment. No other block inherits
/// it, so it is not counted, and its `parent` stands for the block's own reference.
struct cancel_region : environment, alarm {
  using time_point = std::chrono::steady_clock::time_point;

  cancel_region() noexcept : alarm(kind::deadline) { is_region = true; }

  /// Its own deadline has come. It stays open until this returns.
  virtual void expire() noexcept;
  /// Null unless it has child blocks.
  virtual scope_region* as_scope() noexcept { return nullptr; }
  /// Returns once no cancellation is part of the way through its scope, or the scope that it joins.
  virtual void await_wave() noexcept {}

  /// The region that ends only after this one, which for a scope's child is its scope.
  virtual const cancel_region* enclosing() const noexcept { return outer; }

  block* owner = nullptr;
  cancel_region* outer = nullptr;
  std::atomic<cancel_region*> inner{nullptr};
  /// The earliest that applies, which may be an outer region's.
  time_point deadline = time_point::max();
  alarm_set* timers = nullptr;  ///< Null unless it has set an alarm.
  cleanup_baseline baseline;
  unsigned outer_cleanup_depth = 0;
  std::atomic<bool> is_cancelled{false};
  std::atomic<bool> is_expiring{false};
  /// It opened during clean-up, so no cancellation from further out reaches into it.
  bool is_barrier = false;
  bool inherits_deadline = false;
  bool was_shielded = false;
  /// A barrier is open inside it. Guarded by the lock of cancellations.
  bool is_masked = false;
  /// A park in it threw `cancelled` on its account or an outer region's, or the block asked.
  bool was_cut_short = false;

 protected:
  ~cancel_region() = default;
};

/// When a region's time runs out: the earlier of the two that are given.
struct time_limit {
  std::optional<std::chrono::nanoseconds> length;
  cancel_region::time_point end = cancel_region::time_point::max();
};

/// The region of with_timeout.
class timed_region final : cancel_region {
 public:
  /// Throws if the alarm cannot be set.
  explicit timed_region(const time_limit& limit);
  ~timed_region();

  /// After the body has returned. Throws csp::timed_out if the deadline cut it short.
  void body_returned() {
    if (was_cut_short) throw_if_timed_out();
  }
  /// In the handler of the body's exception. Throws that or csp::timed_out.
  [[noreturn]] void body_threw();

 private:
  void throw_if_timed_out();
};

}  // namespace csp::detail

#endif  // CSP_DETAIL_CANCEL_REGION_HPP
