#ifndef CSP_TIME_HPP
#define CSP_TIME_HPP

// Timeouts, timers and sleeping.

#include <chrono>
#include <cstdint>
#include <limits>

#include <csp/chan.hpp>
#include <csp/detail/alarm.hpp>
#include <csp/detail/block.hpp>
#include <csp/detail/site.hpp>
#include <csp/unit.hpp>

namespace csp {
namespace detail {

/// Rounds up, and saturates instead of overflowing. NaN counts as zero.
template <class Rep, class Period>
std::chrono::nanoseconds saturated(std::chrono::duration<Rep, Period> length) noexcept {
  using std::chrono::nanoseconds;
  using scale = std::ratio_divide<Period, std::nano>;
  constexpr std::int64_t longest = nanoseconds::max().count();
  if (!(length.count() > 0)) return nanoseconds::zero();
  if constexpr (std::is_integral_v<Rep> && scale::den == 1) {
    const auto count = static_cast<std::uint64_t>(length.count());
    if (count > static_cast<std::uint64_t>(longest / scale::num)) return nanoseconds::max();
    return nanoseconds(static_cast<std::int64_t>(count) * scale::num);
  } else {
    const long double exact = static_cast<long double>(length.count()) * scale::num / scale::den;
    if (exact >= static_cast<long double>(longest)) return nanoseconds::max();
    const auto whole = static_cast<std::int64_t>(exact);
    return nanoseconds(static_cast<long double>(whole) < exact ? whole + 1 : whole);
  }
}

// Each gives a new reference.
channel_header* timeout_after(std::chrono::nanoseconds length);
channel_header* timeout_at(std::chrono::steady_clock::time_point deadline);
channel_header* timer_after(std::chrono::nanoseconds length);
channel_header* timer_at(std::chrono::steady_clock::time_point deadline);

/// Offers a channel of time points the end of each period, until it is closed.
void start_ticking(channel_header* ticks, std::chrono::nanoseconds period);

namespace ops {

template <class Rep, class Period>
sleep_operation sleep(std::chrono::duration<Rep, Period> length, site where = site::current()) {
  return {saturated(length), where};
}

}  // namespace ops
}  // namespace detail

/// The steady clock, or the virtual one inside csp::simulate.
std::chrono::steady_clock::time_point now() noexcept;

/// A receiver that closes once `length` has passed, at the end of that 10 ms slot. All timeouts of
/// one slot are the same channel.
template <class Rep, class Period>
receiver<unit> timeout(std::chrono::duration<Rep, Period> length) {
  return {detail::adopt{}, detail::timeout_after(detail::saturated(length))};
}

/// A receiver that closes once csp::now() has reached `deadline`.
inline receiver<unit> timeout_at(std::chrono::steady_clock::time_point deadline) {
  return {detail::adopt{}, detail::timeout_at(deadline)};
}

/// Like timeout(), but exact, and a channel of its own.
template <class Rep, class Period>
receiver<unit> timer(std::chrono::duration<Rep, Period> length) {
  return {detail::adopt{}, detail::timer_after(detail::saturated(length))};
}

inline receiver<unit> timer_at(std::chrono::steady_clock::time_point deadline) {
  return {detail::adopt{}, detail::timer_at(deadline)};
}

/// Parks for `length`, as take(timer(length)) would.
template <class Rep, class Period>
void sleep(std::chrono::duration<Rep, Period> length,
           detail::site where = detail::site::current()) {
  auto operation = detail::ops::sleep(length, where);
  detail::wait_for(operation);
  operation.finish();
}

/// sleep() for a plain thread.
template <class Rep, class Period>
void sleep_blocking(std::chrono::duration<Rep, Period> length,
                    detail::site where = detail::site::current()) {
  auto operation = detail::ops::sleep(length, where);
  detail::block_on(operation);
  operation.finish();
}

}  // namespace csp

#endif  // CSP_TIME_HPP
