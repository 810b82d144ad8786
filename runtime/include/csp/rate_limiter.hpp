// A token bucket in which each token returns one period after it was spent.
//
// Callers queue for one permit, and only its holder sleeps or touches the bucket. That makes the
// order first in, first out, and means that a caller cancelled while waiting has spent nothing.
#ifndef CSP_RATE_LIMITER_HPP
#define CSP_RATE_LIMITER_HPP

#include <algorithm>
#include <chrono>
#include <csp/csp.hpp>
#include <csp/detail/library/period.hpp>
#include <csp/sync.hpp>
#include <cstddef>
#include <deque>
#include <memory>
#include <stdexcept>

namespace csp {

// A copyable handle that lets `count` callers through at once, and no more in any one period.
class rate_limiter {
 public:
  // Throws std::invalid_argument unless both are positive.
  template <class Rep, class Period>
  rate_limiter(std::ptrdiff_t count, std::chrono::duration<Rep, Period> period)
      : bucket_(
            std::make_shared<bucket>(count, detail::checked_period(period, "csp::rate_limiter"))) {}

  // Parks until a token is free, and spends it.
  void acquire() const {
    const auto turn = queue_.hold();
    while (!bucket_->try_spend()) {
      const time_point wake = bucket_->time_to_wake();
      if (wake <= csp::now()) {
        csp::yield();
        continue;
      }
      csp::sleep(wake - csp::now());
      bucket_->note_lateness(csp::now() - wake);
    }
  }

  // Never parks. False if no token is free, or another caller is ahead.
  [[nodiscard]] bool try_acquire() const {
    const auto turn = queue_.try_hold();
    return turn && bucket_->try_spend();
  }

 private:
  using nanoseconds = std::chrono::nanoseconds;
  using time_point = std::chrono::steady_clock::time_point;

  class bucket {
   public:
    bucket(std::ptrdiff_t count, std::chrono::nanoseconds period)
        : count_(static_cast<std::size_t>(count)), period_(period) {
      if (count <= 0) throw std::invalid_argument("csp::rate_limiter needs a count of at least 1");
    }

    bool try_spend() {
      const time_point now = csp::now();
      while (!returns_.empty() && returns_.front() <= now) returns_.pop_front();
      if (returns_.size() == count_) return false;
      returns_.push_back(now + period_);
      return true;
    }

    // A token that is spent late comes back late, and no window may make up for that. So where
    // lateness would lower the rate by 1%, the caller wakes early and yields until the time.
    time_point time_to_wake() const {
      return returns_.front() - (lateness_ * 100 > period_ ? 2 * lateness_ : nanoseconds::zero());
    }

    void note_lateness(nanoseconds seen) {
      const std::chrono::microseconds most(200);  // a stall says nothing of the next sleep
      lateness_ += (std::min<nanoseconds>(seen, most) - lateness_) / 4;
    }

   private:
    std::size_t count_;
    nanoseconds period_;
    std::deque<time_point> returns_;  // when each spent token comes back, earliest first
    nanoseconds lateness_{0};         // of recent sleeps; none in a simulation
  };

  semaphore queue_{1, 1, detail::barging::never};
  std::shared_ptr<bucket> bucket_;
};

}  // namespace csp

#endif
