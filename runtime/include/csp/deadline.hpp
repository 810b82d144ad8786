#ifndef CSP_DEADLINE_HPP
#define CSP_DEADLINE_HPP

// A time limit on one call.

#include <chrono>
#include <optional>
#include <type_traits>
#include <utility>

#include <csp/detail/cancel_region.hpp>
#include <csp/errors.hpp>
#include <csp/time.hpp>

namespace csp {
namespace detail {

template <class F, class R = std::invoke_result_t<F&>>
R call_within(time_limit limit, F& function) {
  timed_region region(limit);
  try {
    if constexpr (std::is_void_v<R>) {
      function();
      region.body_returned();
    } else {
      R&& result = function();
      region.body_returned();
      return static_cast<R&&>(result);
    }
  } catch (...) {
    region.body_threw();
  }
}

}  // namespace detail

/// Calls `function()` and gives its result. Once `length` has passed, its parks throw
/// csp::cancelled, and then this call throws csp::timed_out.
template <class Rep, class Period, class F>
std::invoke_result_t<F&> with_timeout(std::chrono::duration<Rep, Period> length, F&& function) {
  return detail::call_within(detail::time_limit{detail::saturated(length)}, function);
}

/// The same, for a moment on csp::now()'s clock.
template <class F>
std::invoke_result_t<F&> with_deadline(std::chrono::steady_clock::time_point when, F&& function) {
  return detail::call_within(detail::time_limit{std::nullopt, when}, function);
}

/// The earliest deadline of the scopes and time limits that the caller runs in, if any has one.
std::optional<std::chrono::steady_clock::time_point> current_deadline() noexcept;

}  // namespace csp

#endif  // CSP_DEADLINE_HPP
