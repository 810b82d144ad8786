// A local that a function returns by name is built in the place of the result, wherever the host
// compiler would build it there. cspc judges the function's statements, and this the local's type.
#ifndef CSP_DETAIL_MACHINE_NAMED_RESULTS_HPP
#define CSP_DETAIL_MACHINE_NAMED_RESULTS_HPP

#include <csp/detail/machine/locals.hpp>

#include <type_traits>

namespace csp::detail::machine {

/// GCC does not elide a class that is returned in registers.
template <class T, class Result>
constexpr bool is_elided() {
  if constexpr (!std::is_same_v<std::remove_const_t<T>, std::remove_const_t<Result>> ||
                !(std::is_class_v<T> || std::is_union_v<T>)) {
    return false;
  } else {
#if defined(__clang__)
    return true;
#else
    using object = std::remove_const_t<T>;
    return sizeof(T) > 2 * sizeof(void*) || needs_destroying<T> ||
           !std::is_trivially_move_constructible_v<object> ||
           (std::is_copy_constructible_v<object> &&
            !std::is_trivially_copy_constructible_v<object>);
#endif
  }
}

template <class T>
struct local_in_result : lifetime<T> {
  CSP_DETAIL_GLUE explicit local_in_result(const activation& owner, void* /*slot*/ = nullptr)
      : lifetime<T>{owner, owner.result} {}
};

/// No park separates its value from its uses, but unlike a `transient` it may have a destructor.
template <class T, std::size_t Alignment>
struct native_local {
  using type = T;

  CSP_DETAIL_GLUE explicit native_local(const activation& frame) : guard{frame, place} {}
  CSP_DETAIL_GLUE name_of<T> adopt() { return guard.adopt(); }

  alignas(larger(Alignment, alignof(stored<T>))) std::byte place[sizeof(stored<T>)];
  lifetime<T> guard;
};

template <class Result, class T, extent After, std::size_t Alignment = 1>
using returned_local_slot =
    std::conditional_t<is_elided<T, Result>(), no_slot<After>, local_slot<T, After, Alignment>>;

template <class Result, class T>
using returned_local = std::conditional_t<is_elided<T, Result>(), local_in_result<T>, local<T>>;

template <class Result, class T, std::size_t Alignment = 1>
using returned_transient = std::conditional_t<
    is_elided<T, Result>(), local_in_result<T>,
    std::conditional_t<needs_destroying<T>, native_local<T, Alignment>, transient<T, Alignment>>>;

/// `return` of a named result that is not in the result's place after all.
template <class Result, class Make, class Guard>
CSP_DETAIL_GLUE void return_named(const activation& frame, Make& make, Guard& /*guard*/) {
  machine::store<Result>(frame.result, make);
}

template <class Result, class Make, class T>
CSP_DETAIL_GLUE void return_named(const activation& /*frame*/, Make& /*make*/,
                                  [[maybe_unused]] local_in_result<T>& guard) {
  if constexpr (needs_destroying<T>) guard.is_alive = false;
}

}  // namespace csp::detail::machine

#endif
