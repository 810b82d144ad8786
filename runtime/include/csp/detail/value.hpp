#ifndef CSP_DETAIL_VALUE_HPP
#define CSP_DETAIL_VALUE_HPP

// How values cross the boundary into the untyped channel code.

#include <cstddef>
#include <cstdint>
#include <new>
#include <type_traits>
#include <utility>

#include <csp/detail/traits.hpp>

namespace csp::detail {

/// Either the bytes of a small trivial value, or the address of any other.
union payload {
  std::uint64_t word;
  void* address;
};

// NOLINTBEGIN(bugprone-sizeof-expression): a T may well be a pointer
template <class T>
inline constexpr bool fits_word = std::is_trivially_copyable_v<T> && sizeof(T) <= sizeof(payload);

/// The address of `object`, whatever operator& it has. Spares users <memory>.
template <class T>
constexpr T* address_of(T& object) noexcept {
  return __builtin_addressof(object);
}

template <class T>
payload to_word(const T& value) noexcept {
  payload result{0};
  [[maybe_unused]] const auto* const bytes = static_cast<const void*>(address_of(value));
  if constexpr (!std::is_empty_v<T>) __builtin_memcpy(&result, bytes, sizeof(T));
  return result;
}

template <class T>
T from_word(payload source) noexcept {
  alignas(T) unsigned char bytes[sizeof(T)];
  __builtin_memcpy(bytes, &source, sizeof(T));
  return std::move(*std::launder(reinterpret_cast<T*>(bytes)));
}

/// What untyped code needs to know to move and destroy a T.
struct value_type {
  std::size_t size;
  std::size_t alignment;
  bool is_word;
  bool moves_without_throwing;
  bool is_inert;  ///< Moving cannot throw and destroying runs no code.
  void (*move)(void* to, void* from);
  void (*destroy)(void* value) noexcept;
};

template <class T>
void move_value(void* to, void* from) {
  ::new (to) T(std::move(*static_cast<T*>(from)));
}

template <class T>
void destroy_value(void* value) noexcept {
  static_cast<T*>(value)->~T();
}

template <class T>
inline constexpr value_type value_type_of{
    sizeof(T),
    alignof(T),
    fits_word<T>,
    std::is_nothrow_move_constructible_v<T>,
    std::is_trivially_destructible_v<T>&& std::is_nothrow_move_constructible_v<T>,
    &move_value<T>,
    &destroy_value<T>};
// NOLINTEND(bugprone-sizeof-expression)

}  // namespace csp::detail

#endif  // CSP_DETAIL_VALUE_HPP
