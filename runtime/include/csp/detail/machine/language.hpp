// Pieces of C++ that generated code must spell out because it cannot leave them to the compiler.
#ifndef CSP_DETAIL_MACHINE_LANGUAGE_HPP
#define CSP_DETAIL_MACHINE_LANGUAGE_HPP

#include <csp/detail/machine/layout.hpp>
#include <csp/detail/machine/storage.hpp>

#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <tuple>
#include <type_traits>
#include <utility>

namespace csp::detail::machine {

template <class T>
using same = T;

template <class T, class Dependent>
struct dependent_tag : type_tag<T> {};

/// `T`, which need not be complete until the template that `Dependent` belongs to is instantiated.
template <class T, class Dependent>
using deferred = typename dependent_tag<T, Dependent>::type;

template <std::size_t Index, class... Types>
using nth_type = typename std::tuple_element_t<Index, std::tuple<type_tag<Types>...>>::type;

/// One element of a function parameter pack.
template <std::size_t Index, class First, class... Rest>
constexpr auto& nth([[maybe_unused]] First& first, [[maybe_unused]] Rest&... rest) {
  if constexpr (Index == 0)
    return first;
  else
    return machine::nth<Index - 1>(rest...);
}

template <std::size_t Index, auto... Values>
inline constexpr auto nth_value = std::get<Index>(std::tuple<decltype(Values)...>(Values...));

template <class Declared, class Object = std::remove_reference_t<Declared>>
using moved_from = std::conditional_t<std::is_copy_constructible_v<Object> &&
                                          !std::is_move_constructible_v<Object>,
                                      Object&, Declared&&>;

/// `return x` and `throw x` move from a local if they can, and copy it otherwise.
template <class Declared, class T>
CSP_DETAIL_GLUE moved_from<Declared> implicit_move(T& local) {
  return static_cast<moved_from<Declared>>(local);
}

/// `(void)x` reads a volatile variable, but GCC does not read through a reference to one.
template <class T>
CSP_DETAIL_GLUE void read_volatile(const volatile T& variable) {
  [[maybe_unused]] const T value = variable;
}

/// Compilers lay out what `[=]` captures in the order of first mention.
template <class... Captures>
CSP_DETAIL_GLUE void capture_in_order(Captures&... /*captures*/) {}

/// An aggregate whose elements are being constructed one by one.
template <class T>
CSP_DETAIL_GLUE stored<T>& unbuilt(void* place) {
  return *static_cast<stored<T>*>(place);
}

CSP_DETAIL_GLUE void* untyped(const volatile void* address) { return const_cast<void*>(address); }

template <class T>
CSP_DETAIL_GLUE void* place_of(T& element) {
  return machine::untyped(__builtin_addressof(element));
}

/// The lambdas of an inline function are numbered in their symbols, and a translation unit that is
/// compiled without cspc must agree on the numbers. So a lowered lambda is replaced by exactly one
/// that takes this, and by a dummy of the old signature if each signature is counted apart.
template <std::uint64_t Unit>
struct this_unit {};

#if defined(__clang__) || __GXX_ABI_VERSION >= 1018
#define CSP_DETAIL_LAMBDAS_COUNT_BY_SIGNATURE 1
#else
#define CSP_DETAIL_LAMBDAS_COUNT_BY_SIGNATURE 0
#endif

/// A `std::initializer_list` over an array that the frame holds.
template <class Element, std::size_t Count>
std::initializer_list<std::remove_const_t<Element>> list_over(array_box<Element[Count]>&& array) {
  // Only the compiler can construct one. libstdc++ and libc++ share this layout: the ABI fixes it.
  struct layout {
    const Element* first;
    std::size_t count;
  };
  return __builtin_bit_cast(std::initializer_list<std::remove_const_t<Element>>,
                            layout{array.elements, Count});
}

template <class Element, std::size_t Count, std::size_t... Index>
array_box<std::remove_const_t<Element>[Count]> copy_elements(Element (&source)[Count],
                                                             std::index_sequence<Index...>) {
  return {{source[Index]...}};
}

/// The hidden variable of `auto [a, b] = array`.
template <class Element, std::size_t Count>
auto copy_array(Element (&source)[Count]) {
  return machine::copy_elements(source, std::make_index_sequence<Count>());
}

namespace tuple_access {

// Lets `get<Index>` be parsed as a template, and then be found by its argument.
template <std::size_t Index>
void get() = delete;

template <std::size_t Index, class Tuple>
decltype(auto) element(Tuple&& tuple) {
  return get<Index>(std::forward<Tuple>(tuple));
}

}  // namespace tuple_access

namespace range_access {

// Declared so that the calls below are looked up by their arguments alone, as in a range-for.
void begin() = delete;
void end() = delete;

template <class Range, class = void>
inline constexpr bool has_members = false;
template <class Range>
inline constexpr bool has_members<Range, std::void_t<decltype(std::declval<Range&>().begin()),
                                                     decltype(std::declval<Range&>().end())>> =
    true;

template <class Range>
auto first(Range& range) {
  if constexpr (std::is_array_v<Range>)
    return range + 0;
  else if constexpr (has_members<Range>)
    return range.begin();
  else
    return begin(range);
}

template <class Range>
auto last(Range& range) {
  if constexpr (std::is_array_v<Range>)
    return range + std::extent_v<Range>;
  else if constexpr (has_members<Range>)
    return range.end();
  else
    return end(range);
}

}  // namespace range_access

}  // namespace csp::detail::machine

#endif
