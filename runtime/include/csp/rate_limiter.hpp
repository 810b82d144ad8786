// A token bucket in which each token returns one period after it was spent.
//
// Callers queue on a mutex, and only its holder sleeps or touches the bucket. That makes the order
// first in, first out, and means that a caller cancelled while waiting has spent nothing.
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

// A copyable handle that lets `count` callers through at once, and `count` in each period after.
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
      const time_point due = bucket_->next_return();
      csp::sleep(due - csp::now());
      bucket_->woke_for(due);
    }
  }

  // Never parks. False if no token is free, or another caller is ahead.
  [[nodiscard]] bool try_acquire() const {
    const auto turn = queue_.try_hold();
    return turn && bucket_->try_spend();
  }

 private:
  using time_point = std::chrono::steady_clock::time_point;

  class bucket {
   public:
    bucket(std::ptrdiff_t count, std::chrono::nanoseconds period)
        : count_(static_cast<std::size_t>(count)), period_(period) {
      if (count <= 0) throw std::invalid_argument("csp::rate_limiter needs a count of at least 1");
    }

    // A sleep ends up to a timer slot late. Tokens spent just after one are dated from when they
    // were due, or that lateness would add up and lower the rate.
    bool try_spend() {
      const time_point now = csp::now();
      time_point spent = now < catch_up_until_ ? catch_up_from_ : now;
      while (!returns_.empty() && returns_.front() <= spent) returns_.pop_front();
      if (returns_.size() == count_) {
        if (returns_.front() > now) return false;
        spent = catch_up_from_ = returns_.front();
        returns_.pop_front();
      }
      returns_.push_back(spent + period_);
      return true;
    }

    time_point next_return() const { return returns_.front(); }

    void woke_for(time_point due) {
      const std::chrono::milliseconds timer_slot(10);
      const time_point now = csp::now();
      catch_up_from_ = std::max(due, now - 2 * timer_slot);  // a long stall earns no burst
      catch_up_until_ = now + timer_slot;
    }

   private:
    std::size_t count_;
    std::chrono::nanoseconds period_;
    std::deque<time_point> returns_;  // when each spent token comes back, earliest first
    time_point catch_up_from_ = time_point::min();
    time_point catch_up_until_ = time_point::min();
  };

  mutex queue_;
  std::shared_ptr<bucket> bucket_;
};

}  // namespace csp

#endif
