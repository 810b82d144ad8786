#ifndef CSP_ARMS_HPP
#define CSP_ARMS_HPP

// The arguments and results of alts that are not plain channels.

#include <cstddef>
#include <optional>
#include <type_traits>
#include <utility>

#include <csp/chan.hpp>
#include <csp/detail/handle.hpp>
#include <csp/detail/transfer.hpp>

namespace csp {

struct otherwise_t {
  explicit otherwise_t() = default;
};

/// As the last argument of alts: happens if no other arm is ready.
inline constexpr otherwise_t otherwise{};

/// What a range arm gives: which of its elements happened, and that one's result.
template <class V>
struct picked {
  std::size_t index;
  V value;
};

/// An arm that puts a value, which it owns. Make one with put_op().
template <class T>
class put_arm {
  // Makes the copy constructor exist only if T has one, so that containers choose to move.
  struct not_copyable;
  using copy_source = std::conditional_t<std::is_copy_constructible_v<T>, put_arm, not_copyable>;

 public:
  using csp_put_arm = T;

  template <class V>
  put_arm(sender<T> target, V&& value) : target_(std::move(target)) {
    if constexpr (std::is_same_v<detail::remove_cvref_t<V>, T>) {
      owned_.emplace(std::forward<V>(value));
    } else {
      owned_.emplace(detail::convert_to<T>(std::forward<V>(value)));
    }
  }

  put_arm(const copy_source& other)
      : target_(other.target_), owned_(std::in_place, other.value()) {}
  // NOLINTNEXTLINE(performance-noexcept-move-constructor): as noexcept as T.
  put_arm(put_arm&& other) noexcept(std::is_nothrow_move_constructible_v<T>)
      : target_(std::move(other.target_)), owned_(std::in_place, std::move(other.value())) {}
  put_arm& operator=(put_arm other) {
    target_ = std::move(other.target_);
    owned_.emplace(std::move(other.value()));
    lent_ = nullptr;
    return *this;
  }
  ~put_arm() = default;

  const sender<T>& target() const noexcept { return target_; }
  /// The value, which is moved from when this arm happens.
  T& value() noexcept { return lent_ != nullptr ? *lent_ : *owned_; }
  const T& value() const noexcept { return lent_ != nullptr ? *lent_ : *owned_; }

 protected:
  put_arm(detail::adopt /*unused*/, sender<T> target, T& lent) noexcept
      : target_(std::move(target)), lent_(detail::address_of(lent)) {}

 private:
  sender<T> target_;
  std::optional<T> owned_;
  T* lent_ = nullptr;
};

namespace detail {

/// A put arm that points at the caller's rvalue. Moving it, as into a vector, takes the value over.
template <class T>
class lending_put_arm : public put_arm<T> {
 public:
  using csp_lends = T;
  lending_put_arm(sender<T> target, T& lent) noexcept
      : put_arm<T>(adopt{}, std::move(target), lent) {}
};

/// The put arm of an `alt!`, which lives for one call. It refers to its handle, as a take arm does,
/// since a copy would write to the channel's cache line.
template <class T, bool InPlace>
class put_case_arm {
 public:
  using csp_put_arm = T;

  template <class V>
  put_case_arm(const channel_handle& target, V&& value)
      : target_(target), value_(pass(std::forward<V>(value))) {}

  const channel_handle& target() const noexcept { return target_; }
  T& value() noexcept { return value_; }

 private:
  template <class V>
  static decltype(auto) pass(V&& value) {
    if constexpr (InPlace) {
      return (value);
    } else if constexpr (std::is_same_v<remove_cvref_t<V>, T>) {
      return T(std::forward<V>(value));
    } else {
      return convert_to<T>(std::forward<V>(value));
    }
  }

  const channel_handle& target_;
  std::conditional_t<InPlace, T&, T> value_;
};

template <std::size_t Index, class Arm>
struct arm_reference {
  std::remove_reference_t<Arm>* address;
};

template <class Indices, class... Arms>
struct arm_references;

template <std::size_t... Index, class... Arms>
struct arm_references<std::index_sequence<Index...>, Arms...> : arm_reference<Index, Arms>... {
  explicit arm_references(Arms&... arms) noexcept
      : arm_reference<Index, Arms>{__builtin_addressof(arms)}... {}
};

}  // namespace detail

/// `alts(csp::in_order{a, b})` is `alts(a, b)` with the arms evaluated from left to right, which
/// C++ promises in braces but not in a call. It only refers to them.
template <class... Arms>
struct in_order : detail::arm_references<std::index_sequence_for<Arms...>, Arms...> {
  explicit in_order(Arms&&... arms) noexcept : in_order::arm_references(arms...) {}
};

template <class... Arms>
in_order(Arms&&...) -> in_order<Arms...>;

/// The arm that puts `value` to `target`. Passed straight to alts, it moves from an rvalue only if
/// it happens. To keep one for later, store it as a csp::put_arm<T>, which owns its value.
template <class Target, class V = detail::put_t<Target>, class T = detail::put_t<Target>,
          class = detail::if_can_put<Target, V>, class = detail::if_put_by_forwarding<Target, V>>
auto put_op(Target&& target, V&& value) {
  if constexpr (detail::puts_in_place<T, V> && !std::is_trivially_copyable_v<T>) {
    return detail::lending_put_arm<T>(std::forward<Target>(target), value);
  } else {
    return put_arm<T>(std::forward<Target>(target), std::forward<V>(value));
  }
}
template <class Target, class V, class = detail::if_put_by_const<Target, V>,
          class = detail::if_can_put<Target, const V&>>
auto put_op(Target&& target, const V& value) {
  return put_arm<detail::put_t<Target>>(std::forward<Target>(target), value);
}

// It gives an arm, since Clang drops the error if the declaration around the call has another.
template <class Target, class V, class = typename detail::wrong_put<Target, V>::type>
put_arm<bool> put_op(Target&& target, V&& value) CSP_DETAIL_REFUSED;

namespace detail {

/// put_op() for a clause of `alt!` after which nothing is evaluated that could change its target.
template <class Target, class V = put_t<Target>, class T = put_t<Target>,
          class = if_can_put<Target, V>, class = if_put_by_forwarding<Target, V>>
auto put_case(Target&& target, V&& value) {
  if constexpr (std::is_base_of_v<channel_handle, remove_cvref_t<Target>>) {
    constexpr bool in_place = puts_in_place<T, V> && !std::is_trivially_copyable_v<T>;
    return put_case_arm<T, in_place>(target, std::forward<V>(value));
  } else {
    return csp::put_op(std::forward<Target>(target), std::forward<V>(value));
  }
}
template <class Target, class V, class = if_put_by_const<Target, V>,
          class = if_can_put<Target, const V&>>
auto put_case(Target&& target, const V& value) {
  if constexpr (std::is_base_of_v<channel_handle, remove_cvref_t<Target>>) {
    return put_case_arm<put_t<Target>, false>(target, value);
  } else {
    return csp::put_op(std::forward<Target>(target), value);
  }
}

template <class Target, class V, class = typename wrong_put<Target, V>::type>
put_arm<bool> put_case(Target&& target, V&& value) CSP_DETAIL_REFUSED;

}  // namespace detail
}  // namespace csp

#endif  // CSP_ARMS_HPP
