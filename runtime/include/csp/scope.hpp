#ifndef CSP_SCOPE_HPP
#define CSP_SCOPE_HPP

// Structured concurrency: blocks that cannot outlive the call that started them.

#include <chrono>
#include <cstddef>
#include <exception>
#include <optional>
#include <type_traits>
#include <utility>

#include <csp/chan.hpp>
#include <csp/detail/annotations.hpp>
#include <csp/detail/cancel_region.hpp>
#include <csp/detail/scope_control.hpp>
#include <csp/detail/spawn.hpp>
#include <csp/errors.hpp>
#include <csp/operations.hpp>
#include <csp/time.hpp>
#include <csp/unit.hpp>

namespace csp {

/// As in `csp::scope_options().timeout(2s).limit(8)`.
class scope_options {
 public:
  /// After this long the scope fails with csp::timed_out.
  template <class Rep, class Period>
  scope_options& timeout(std::chrono::duration<Rep, Period> length) noexcept {
    time_.length = detail::saturated(length);
    return *this;
  }

  /// The same, for a moment on csp::now()'s clock.
  scope_options& deadline(std::chrono::steady_clock::time_point when) noexcept {
    time_.end = when;
    return *this;
  }

  /// scope::go parks while this many children are alive.
  scope_options& limit(std::size_t children) noexcept {
    limit_ = children;
    return *this;
  }

  /// A child's failure goes to `handler(std::exception_ptr)`, and cancels nothing. The handler runs
  /// in that child, for one child at a time, and may park. If it throws, the scope fails.
  template <class F>
  scope_options& on_failure(F handler) {
    on_failure_ = detail::failure_handler(std::move(handler));
    return *this;
  }

 private:
  friend class detail::scope_state;

  detail::time_limit time_;
  std::optional<std::size_t> limit_;
  detail::failure_handler on_failure_;
};

// cspc expands the macro below to lower it, so GCC sees Clang's annotation.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wattributes"

/// Starts the children of a with_scope. Its children may use it too.
class scope : detail::immovable {
 public:
  explicit scope(detail::scope_control& control) noexcept : control_(control) {}

  /// go(body, arguments...): like csp::go. With a limit, it first parks until there is room.
  CSP_DETAIL_DEFINE_SPAWNER(CSP_DETAIL_SPAWNS auto go, const, detail::spawn_in_scope, control_)

  /// Cancels every child, present and future. This is not a failure.
  void cancel() const noexcept { control_.cancel_children(); }

  detail::scope_control& csp_control() const noexcept { return control_; }

 private:
  detail::scope_control& control_;
};

#pragma GCC diagnostic pop

/// Calls `function(scope&)`, and gives its result once every child has ended. The first failure, of
/// a child or of the function, cancels the other children and the function, and is rethrown.
template <class F, class R = std::decay_t<std::invoke_result_t<F&, scope&>>>
R with_scope(const scope_options& options, F&& function,
             detail::site where = detail::site::current()) {
  detail::scope_control control(options);
  scope children(control);
  std::optional<std::conditional_t<std::is_void_v<R>, unit, R>> result;
  try {
    if constexpr (std::is_void_v<R>) {
      function(children);
    } else {
      result.emplace(function(children));
    }
  } catch (...) {
    control.body_threw();
  }
  // Not in a function of its own, whose call could fail for want of a frame.
  while (!control.end_body()) csp::take(control, where);
  control.throw_if_failed();
  if constexpr (!std::is_void_v<R>) return std::move(*result);
}

template <class F, class R = std::decay_t<std::invoke_result_t<F&, scope&>>>
R with_scope(F&& function, detail::site where = detail::site::current()) {
  return csp::with_scope(detail::no_scope_options(), function, where);
}

}  // namespace csp

#endif  // CSP_SCOPE_HPP
