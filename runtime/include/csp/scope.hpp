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
    timeout_ = detail::saturated(length);
    return *this;
  }

  /// The same, for a moment on csp::now()'s clock.
  scope_options& deadline(std::chrono::steady_clock::time_point when) noexcept {
    deadline_ = when;
    return *this;
  }

  /// scope::go parks while this many children are alive.
  scope_options& limit(std::size_t children) noexcept {
    limit_ = children;
    return *this;
  }

 private:
  friend class detail::scope_state;

  std::optional<std::chrono::nanoseconds> timeout_;
  std::optional<std::chrono::steady_clock::time_point> deadline_;
  std::optional<std::size_t> limit_;
};

class scope;

namespace detail {

/// The half of a scope that with_scope drives.
class scope_control : immovable {
 public:
  explicit scope_control(const scope_options& options);
  ~scope_control();

  /// Holds a token for each live child; never() if there is no limit.
  const chan<unit>& places() const noexcept { return places_; }
  bool has_limit() const noexcept { return channel_of(places_) != nullptr; }
  /// Closed once the body and every child have ended.
  const chan<unit>& ended() const noexcept { return ended_; }
  scope_state& state() const noexcept { return *state_; }

  void cancel_children() noexcept;
  void owner_threw(std::exception_ptr error) noexcept;
  void end_body() noexcept;
  void throw_if_failed();

 private:
  chan<unit> places_ = chan<unit>::never();
  chan<unit> ended_;
  scope_state* state_;
};

template <class F, class... Args>
auto spawn_in_scope(scope_control& control, site where, F&& body, Args&&... arguments)
    -> decltype(detail::spawn(placement{}, where, std::forward<F>(body),
                              std::forward<Args>(arguments)...)) {
  if (control.has_limit()) csp::put(control.places(), unit{}, where);
  try {
    return detail::spawn(placement{nullptr, &control.state(), 0}, where, std::forward<F>(body),
                         std::forward<Args>(arguments)...);
  } catch (...) {
    csp::poll(control.places());
    throw;
  }
}

/// Waits for the children, however often it is cancelled meanwhile, and passes on any failure.
inline void join_scope(scope_control& control, site where) {
  control.end_body();
  for (bool joined = false; !joined;) {
    try {
      csp::take(control.ended(), where);
      joined = true;
    } catch (const cancelled&) {
      control.owner_threw(std::current_exception());
    }
  }
  control.throw_if_failed();
}

}  // namespace detail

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
    control.owner_threw(std::current_exception());
  }
  detail::join_scope(control, where);
  if constexpr (!std::is_void_v<R>) return std::move(*result);
}

template <class F, class R = std::decay_t<std::invoke_result_t<F&, scope&>>>
R with_scope(F&& function, detail::site where = detail::site::current()) {
  return csp::with_scope(scope_options(), function, where);
}

}  // namespace csp

#endif  // CSP_SCOPE_HPP
