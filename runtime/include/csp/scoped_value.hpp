#ifndef CSP_SCOPED_VALUE_HPP
#define CSP_SCOPED_VALUE_HPP

#include <optional>
#include <stdexcept>
#include <type_traits>
#include <utility>

#include <csp/detail/environment.hpp>
#include <csp/detail/memory.hpp>

namespace csp {

/// What thread_local is to a thread, for blocks: a value bound for the length of a call, which
/// stays visible across parks and in every block started meanwhile. The object is the key, and is
/// usually a global. Bound values are shared between blocks, and so are const.
template <class T>
class scoped_value : detail::immovable {
 public:
  scoped_value() = default;

  /// `fallback` is the value wherever none is bound.
  explicit scoped_value(T fallback) : fallback_(std::move(fallback)) {}

  /// Calls `function()` with `value` bound, and gives its result.
  template <class F>
  std::invoke_result_t<F> with(T value, F&& function) const {
    const detail::binding_guard guard(*new bound_value(this, std::move(value)));
    return std::forward<F>(function)();
  }

  /// The innermost bound value, else the fallback, else null.
  const T* find() const noexcept {
    if (auto* found = detail::find_binding(this)) {
      return detail::address_of(static_cast<bound_value*>(found)->value);
    }
    return fallback_ ? detail::address_of(*fallback_) : nullptr;
  }

  /// The same, but throws std::logic_error if there is none.
  const T& get() const {
    if (const T* value = find()) return *value;
    throw std::logic_error("csp: this scoped_value is not bound here and has no fallback");
  }

 private:
  struct bound_value final : detail::binding, detail::pooled<bound_value> {
    bound_value(const void* variable, T&& bound) : value(std::move(bound)) {
      key = variable;
      dispose = [](environment& unused) noexcept { delete static_cast<bound_value*>(&unused); };
    }
    T value;
  };

  std::optional<T> fallback_;
};

}  // namespace csp

#endif  // CSP_SCOPED_VALUE_HPP
