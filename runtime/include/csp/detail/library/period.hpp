#ifndef CSP_DETAIL_LIBRARY_PERIOD_HPP
#define CSP_DETAIL_LIBRARY_PERIOD_HPP

#include <chrono>
#include <stdexcept>
#include <string>

namespace csp::detail {

// A positive period in nanoseconds, cut to a century so that adding it to a time cannot overflow.
template <class Rep, class Period>
std::chrono::nanoseconds checked_period(std::chrono::duration<Rep, Period> period,
                                        const char* owner) {
  const std::chrono::hours century(24 * 365 * 100);
  const std::chrono::duration<double> seconds = period;
  if (!(seconds.count() > 0)) {
    throw std::invalid_argument(std::string(owner) + " needs a period greater than zero");
  }
  if (seconds > century) return century;
  return std::chrono::ceil<std::chrono::nanoseconds>(period);
}

}  // namespace csp::detail

#endif
