#ifndef CSP_TICKER_HPP
#define CSP_TICKER_HPP

#include <chrono>
#include <csp/csp.hpp>
#include <csp/detail/library/period.hpp>
#include <memory>
#include <utility>

namespace csp {

// A receiver of the time at which each period ends. Ticks keep to a fixed grid, so they do not
// drift; one waits for a slow taker and those behind it are dropped. It stops, and closes, on
// stop() or when its last copy is destroyed. A copy as a plain receiver does not keep it going.
class ticker : public receiver<std::chrono::steady_clock::time_point> {
 public:
  using time_point = std::chrono::steady_clock::time_point;

  // Throws std::invalid_argument unless the period is positive.
  template <class Rep, class Period>
  explicit ticker(std::chrono::duration<Rep, Period> period)
      : ticker(chan<time_point>(1), detail::checked_period(period, "csp::ticker")) {}

  // No tick can be taken afterwards, not even one that was waiting.
  void stop() const {
    if (clockwork_) clockwork_->stop();
  }

 private:
  class clockwork {
   public:
    explicit clockwork(chan<time_point> ticks) : ticks_(std::move(ticks)) {}
    clockwork(const clockwork&) = delete;
    clockwork& operator=(const clockwork&) = delete;
    ~clockwork() { stop(); }

    void stop() const {
      csp::close(ticks_);
      csp::poll(ticks_);
    }

   private:
    chan<time_point> ticks_;
  };

  ticker(const chan<time_point>& ticks, std::chrono::nanoseconds period)
      : receiver(ticks), clockwork_(std::make_shared<clockwork>(ticks)) {
    detail::start_ticking(channel_of(ticks), period);
  }

  std::shared_ptr<clockwork> clockwork_;
};

}  // namespace csp

#endif
