#ifndef CSP_DETAIL_SCOPE_CONTROL_HPP
#define CSP_DETAIL_SCOPE_CONTROL_HPP

// The half of a scope that with_scope drives.

#include <exception>
#include <optional>
#include <utility>

#include <csp/chan.hpp>
#include <csp/detail/environment.hpp>
#include <csp/detail/spawn.hpp>
#include <csp/operations.hpp>
#include <csp/task.hpp>
#include <csp/unit.hpp>

namespace csp {
class scope_options;
}

namespace csp::detail {

/// A shared `void(std::exception_ptr)`, or none. Spares users <functional> and <memory>.
class failure_handler {
 public:
  failure_handler() = default;
  template <class F>
  explicit failure_handler(F function) : target_(new holder<F>(std::move(function))) {}
  failure_handler(const failure_handler& other) noexcept : target_(other.target_) {
    retain(target_);
  }
  failure_handler& operator=(failure_handler other) noexcept {
    std::swap(target_, other.target_);
    return *this;
  }
  ~failure_handler() {
    if (target_ != nullptr) release(target_);
  }

  explicit operator bool() const noexcept { return target_ != nullptr; }
  void operator()(const std::exception_ptr& error) const { target_->call(*target_, error); }

 private:
  struct erased : environment {
    void (*call)(erased&, const std::exception_ptr&) = nullptr;
  };

  template <class F>
  struct holder final : erased, pooled<holder<F>> {
    explicit holder(F given) : function(std::move(given)) {
      call = [](erased& self, const std::exception_ptr& error) {
        static_cast<holder&>(self).function(error);
      };
      dispose = [](environment& self) noexcept { delete static_cast<holder*>(&self); };
    }
    F function;
  };

  erased* target_ = nullptr;
};

/// A scope knows these by their address.
const scope_options& no_scope_options() noexcept;

class scope_control;

/// Waits until a scope has no children. A cancellation may end the wait early, but is never thrown.
class scope_join_operation : immovable {
 public:
  using csp_cannot_fail = void;

  scope_join_operation(scope_control& control, site where) noexcept
      : control_(control), where_(pack(where)) {}

  bool start(block& self);
  std::optional<unit> finish() noexcept;

 private:
  bool start_in_full(block& self);
  void stop_awaiting() noexcept;

  scope_control& control_;
  packed_site where_;
  std::optional<cancellation_shield> shield_;
};

class scope_control : immovable {
 public:
  using csp_takes = unit;
  template <class>
  using csp_take_operation = scope_join_operation;

  explicit scope_control(const scope_options& options);
  ~scope_control();

  /// Holds a token for each live child; never() if there is no limit.
  const chan<unit>& places() const noexcept { return places_; }
  bool has_limit() const noexcept { return channel_of(places_) != nullptr; }
  scope_state& state() const noexcept { return *state_; }

  void cancel_children() noexcept;
  /// In the handler of the body's exception.
  void body_threw() noexcept;
  /// True once no child is left. It may be called again.
  bool end_body() noexcept { return is_joined_ || end_body_in_full(); }
  void throw_if_failed();

  /// For a body that is about to destroy locals that its children use.
  void join_before_locals_end(site where) noexcept;

 private:
  friend class scope_join_operation;

  bool end_body_in_full() noexcept;

  chan<unit> places_ = chan<unit>::never();
  scope_state* state_ = nullptr;
  /// The last join saw the last child end.
  bool is_joined_ = false;
};

inline std::optional<unit> scope_join_operation::finish() noexcept {
  if (!control_.is_joined_) stop_awaiting();
  return std::nullopt;
}

/// cspc declares one after the last local of a scope's body that a child refers to.
class borrowed_locals_guard : immovable {
 public:
  explicit borrowed_locals_guard(scope_control& control, site where = site::current()) noexcept
      : control_(control), where_(where) {}
  ~borrowed_locals_guard() { control_.join_before_locals_end(where_); }

 private:
  scope_control& control_;
  site where_;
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

}  // namespace csp::detail

#endif  // CSP_DETAIL_SCOPE_CONTROL_HPP
