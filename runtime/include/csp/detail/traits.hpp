#ifndef CSP_DETAIL_TRAITS_HPP
#define CSP_DETAIL_TRAITS_HPP

// Type traits that C++17 lacks.

#include <type_traits>

#include <csp/detail/requirements.hpp>

namespace csp::detail {

template <class T>
using remove_cvref_t = std::remove_cv_t<std::remove_reference_t<T>>;

/// Carries any type, even void or a reference, as a value.
template <class T>
struct type_tag {
  using type = T;
};

/// Whether `Probe<T>` names a type.
template <template <class> class Probe, class T, class = void>
inline constexpr bool supports = false;
template <template <class> class Probe, class T>
inline constexpr bool supports<Probe, T, std::void_t<Probe<T>>> = true;

}  // namespace csp::detail

#endif  // CSP_DETAIL_TRAITS_HPP
