#ifndef CSP_DETAIL_TRANSFER_HPP
#define CSP_DETAIL_TRANSFER_HPP

// Typed waiters: where a taken value lands, and where a value being put is kept.

#include <optional>
#include <type_traits>
#include <utility>

#include <csp/detail/block.hpp>
#include <csp/detail/handle.hpp>
#include <csp/detail/traits.hpp>
#include <csp/detail/value.hpp>
#include <csp/detail/waiter.hpp>

namespace csp::detail {

/// Room for a T that is constructed and destroyed by hand. Empty unless `Needed`.
template <class T, bool Needed>
struct storage_for {};

template <class T>
struct storage_for<T, true> {
  void* address() noexcept { return bytes; }
  T& object() noexcept { return *std::launder(reinterpret_cast<T*>(bytes)); }

  alignas(T) unsigned char bytes[sizeof(T)];
};

/// Whether a take must be ready to give its value back, since moving it to the caller may throw.
template <class T>
inline constexpr bool is_returnable = !fits_word<T> && !std::is_nothrow_move_constructible_v<T>;

/// The operation that takes a T. Unless that fits a word, the channel either constructs it where
/// the waiter points, or points the waiter at the pooled box that holds it.
template <class T, bool = is_returnable<T>>
class take_operation : storage_for<T, !fits_word<T>> {
 public:
  using result_type = std::optional<T>;

  explicit take_operation(channel_header* source, site where = {}) noexcept
      : waiter_(source, direction::take) {
    waiter_.where = pack(where);
    if constexpr (!fits_word<T>) waiter_.value.address = this->address();
  }

  ~take_operation() {
    if (waiter_.result >= outcome::queued) abandon(waiter_);
    if constexpr (!fits_word<T>) {
      if (waiter_.result != outcome::transferred) return;
      taken().~T();
      if (waiter_.value.address != this->address())
        deallocate(waiter_.value.address, sizeof(T), alignof(T));
    }
  }

  bool start(block& self) {
    return fits_word<T> ? start_word_take(waiter_, self) : start_value_take(waiter_, self);
  }

  result_type finish() {
    if (waiter_.result == outcome::transferred) {
      if constexpr (fits_word<T>) {
        return result_type(std::in_place, from_word<T>(waiter_.value));
      } else {
        return result_type(std::in_place, std::move(taken()));
      }
    }
    if (waiter_.result != outcome::closed) throw_failure(waiter_);
    return std::nullopt;
  }

  waiter& link() noexcept { return waiter_; }

 private:
  T& taken() noexcept { return *std::launder(static_cast<T*>(waiter_.value.address)); }

  waiter waiter_;
};

/// The same where a move may throw. The value goes back to the channel unless it reaches the
/// result.
template <class T>
class take_operation<T, true> {
 public:
  using result_type = std::optional<T>;

  explicit take_operation(channel_header* source, site where = {})
      : waiter_(source, direction::take), room_(begin_returnable_take(source, value_type_of<T>)) {
    waiter_.where = pack(where);
    waiter_.value.address = room_;
  }

  ~take_operation() {
    if (waiter_.result >= outcome::queued) abandon(waiter_);
    const bool has_value = waiter_.result == outcome::transferred;
    if (is_delivered_) taken().~T();
    end_returnable_take(waiter_.channel, has_value ? waiter_.value.address : room_,
                        has_value && !is_delivered_);
  }

  bool start(block& self) { return start_request(waiter_, self); }

  result_type finish() { return finish_inside<result_type>(); }

  /// Builds the result inside a `Holder`, whose constructor takes `tags` first, with a single move.
  template <class Holder, class... Tags>
  Holder finish_inside(Tags... tags) {
    if (waiter_.result == outcome::closed) return Holder(tags..., std::nullopt);
    if (waiter_.result != outcome::transferred) throw_failure(waiter_);
    is_delivered_ = true;
    try {
      return Holder(tags..., std::in_place, std::move(taken()));
    } catch (...) {
      is_delivered_ = false;
      throw;
    }
  }

  waiter& link() noexcept { return waiter_; }

 private:
  T& taken() noexcept { return *std::launder(static_cast<T*>(waiter_.value.address)); }

  waiter waiter_;
  void* room_;
  bool is_delivered_ = false;
};

/// Converts as passing an argument would, but with the parameter's type spelled out.
template <class T, class V>
T convert_to(V&& value) {
  static_assert(std::is_convertible_v<V&&, T>,
                "this value does not convert to the channel's element type; a move-only value "
                "needs std::move");
  if constexpr (std::is_arithmetic_v<T>) {
    return static_cast<T>(std::forward<V>(value));  // A literal must not draw -Wconversion.
  } else {
    return std::forward<V>(value);
  }
}

/// Whether a put of `V&&` can move straight from the caller's object.
template <class T, class V>
inline constexpr bool puts_in_place = !fits_word<T> && std::is_same_v<V&&, T&&>;

template <class T, class V>
constexpr bool makes_element() {
  if constexpr (std::is_same_v<V&&, T&&>) {
    return true;
  } else if constexpr (std::is_same_v<remove_cvref_t<V>, T>) {
    return std::is_constructible_v<T, V&&>;
  } else {
    return std::is_convertible_v<V&&, T>;
  }
}

template <class Target, class V>
using if_can_put = std::enable_if_t<makes_element<put_t<Target>, V>()>;

template <class Target, class V, class = void>
inline constexpr bool can_put = false;
template <class Target, class V>
inline constexpr bool can_put<Target, V, if_can_put<Target, V>> = true;

/// `V&&` cannot bind to a bit-field, a packed member or an element of a vector, and `const V&` can.
/// So each put has both overloads, and the second takes the lvalues for which `const` cannot change
/// the element that is made.
template <class T, class V>
constexpr bool is_plainly_copied() {
  using bare = std::remove_const_t<std::remove_reference_t<V>>;
  if constexpr (std::is_same_v<bare, T>) {
    return std::is_trivially_constructible_v<T, T&> &&
           std::is_trivially_constructible_v<T, const T&>;
  } else {
    return std::is_scalar_v<T> && std::is_scalar_v<bare> && !std::is_volatile_v<bare>;
  }
}

template <class T, class V>
struct put_by_const : std::enable_if<is_plainly_copied<T, V>()> {};
template <class T, class V>
struct put_by_forwarding : std::enable_if<true> {};
template <class T, class V>
struct put_by_forwarding<T, V&> : std::enable_if<!is_plainly_copied<T, V>()> {};

template <class Target, class V>
using if_put_by_const = typename put_by_const<put_t<Target>, V>::type;
template <class Target, class V>
using if_put_by_forwarding = typename put_by_forwarding<put_t<Target>, V>::type;

/// Selects the overloads marked CSP_DETAIL_REFUSED. Through them the first error about a put of the
/// wrong type, or to a receiver, is at the caller's line and names both types.
template <class Target, class V>
struct wrong_put
    : std::enable_if<(is_source<Target> || supports<put_t, Target>) && !can_put<Target, V>, bool> {
};

// Clang prints the types only of a function that is unavailable, and GCC lets a template ask
// whether a call is valid only if it is deleted.
#if defined(__clang__)
#define CSP_DETAIL_REFUSED \
  __attribute__((unavailable("a put needs a chan or a sender, and a value of its element type")))
#else
#define CSP_DETAIL_REFUSED = delete
#endif

/// The operation that puts a T. It points at an rvalue, which therefore stays whole unless the
/// channel accepts it. Anything else is copied or converted first, outside the channel's lock.
template <class T, bool InPlace>
class put_operation : storage_for<T, !fits_word<T> && !InPlace> {
 public:
  using result_type = bool;

  template <class V>
  put_operation(channel_header* target, V&& value, site where = {})
      : waiter_(target, direction::put) {
    waiter_.where = pack(where);
    if constexpr (fits_word<T>) {
      waiter_.value = to_word<T>(convert_to<T>(std::forward<V>(value)));
    } else if constexpr (InPlace) {
      waiter_.value.address = address_of(value);
    } else {
      waiter_.value.address = ::new (this->address()) T(convert_to<T>(std::forward<V>(value)));
    }
  }

  ~put_operation() {
    if (waiter_.result >= outcome::queued) abandon(waiter_);
    if constexpr (!fits_word<T> && !InPlace) this->object().~T();
  }

  bool start(block& self) {
    if (fits_word<T>) return start_word_put(waiter_, self);
    return std::is_nothrow_move_constructible_v<T> ? start_value_put(waiter_, self)
                                                   : start_request(waiter_, self);
  }

  bool finish() {
    if (waiter_.result == outcome::transferred) return true;
    if (waiter_.result != outcome::closed) throw_failure(waiter_);
    return false;
  }

  waiter& link() noexcept { return waiter_; }

 private:
  waiter waiter_;
};

template <class T, class V>
using put_operation_for = put_operation<T, puts_in_place<T, V>>;

}  // namespace csp::detail

#endif  // CSP_DETAIL_TRANSFER_HPP
