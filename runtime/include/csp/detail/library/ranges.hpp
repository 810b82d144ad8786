// Reading the items of a range that a block holds by value.
#ifndef CSP_DETAIL_LIBRARY_RANGES_HPP
#define CSP_DETAIL_LIBRARY_RANGES_HPP

#include <iterator>
#include <type_traits>
#include <utility>

namespace csp::detail {

template <class Range>
using range_reference_t = decltype(*std::begin(std::declval<Range&>()));

template <class Range>
using range_item_t =
    typename std::iterator_traits<decltype(std::begin(std::declval<Range&>()))>::value_type;

// A container's items are const when it is; a view's belong to someone else and are not.
template <class Range, class = void>
inline constexpr bool owns_its_items = false;
template <class Range>
inline constexpr bool owns_its_items<Range, std::void_t<range_reference_t<const Range>>> =
    !std::is_same_v<range_reference_t<Range>, range_reference_t<const Range>>;

// Moves an item out of a container, and copies one out of a view.
template <class Range, class Reference>
range_item_t<Range> extract_item(Reference&& item) {
  if constexpr (owns_its_items<Range>) {
    return static_cast<std::remove_reference_t<Reference>&&>(item);
  } else {
    return std::forward<Reference>(item);
  }
}

}  // namespace csp::detail

#endif
