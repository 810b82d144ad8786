// How a value of any C++ type (object, array, reference or void) lies in raw storage.
#ifndef CSP_DETAIL_MACHINE_STORAGE_HPP
#define CSP_DETAIL_MACHINE_STORAGE_HPP

#include <cstddef>
#include <new>
#include <type_traits>

// A machine's guards stay in registers only if every helper is inlined, even a defaulted destructor
// on a path that only exceptions take. Without optimisation that would gain nothing and triple the
// time to compile.
#if !defined(__OPTIMIZE__)
#define CSP_DETAIL_GLUE inline
#elif defined(__clang__)
#define CSP_DETAIL_GLUE [[gnu::always_inline, gnu::nodebug]] inline
#else
#define CSP_DETAIL_GLUE [[gnu::always_inline, gnu::artificial]] inline
#endif

// Frames are not of standard layout, but have no virtual bases, so both compilers know the offsets.
#define CSP_DETAIL_BEGIN_OFFSETS \
  _Pragma("GCC diagnostic push") _Pragma("GCC diagnostic ignored \"-Winvalid-offsetof\"")
#define CSP_DETAIL_END_OFFSETS _Pragma("GCC diagnostic pop")

namespace csp::detail::machine {

template <class T>
struct representation {
  using type = std::conditional_t<std::is_void_v<T>, char, std::remove_cv_t<T>>;
};
template <class T>
struct representation<T&> {
  using type = T*;
};
template <class T>
struct representation<T&&> {
  using type = T*;
};

/// The object that storage for a `T` holds.
template <class T>
using stored = typename representation<T>::type;

template <class T>
inline constexpr bool needs_destroying = !std::is_trivially_destructible_v<stored<T>>;

/// Lets an array be initialised by placement new in all the ways that a variable can.
template <class Array>
struct array_box {
  Array elements;
};

// An initializer list that is stored here refers to an array in the same frame.
#pragma GCC diagnostic push
#if !defined(__clang__)
#pragma GCC diagnostic ignored "-Winit-list-lifetime"
#endif
/// Stores what `make()` gives. A prvalue is neither copied nor moved.
template <class T, class Make>
CSP_DETAIL_GLUE void store(void* place, Make&& make) {
  if constexpr (std::is_void_v<T>) {
    make();
  } else if constexpr (std::is_reference_v<T>) {
    T referent = make();
    ::new (place) stored<T>(__builtin_addressof(referent));
  } else {
    ::new (place) stored<T>(make());
  }
}

#pragma GCC diagnostic pop

/// The `T` that was last constructed at `place`. `std::launder` stops a compiler from forwarding a
/// store to a load, and only a class, with its const members and its vtable, has any need of it.
template <class T>
CSP_DETAIL_GLUE T* object_at(void* place) {
  if constexpr (std::is_scalar_v<T>)
    return static_cast<T*>(place);
  else
    return std::launder(static_cast<T*>(place));
}

/// A stored reference as it was made, or a stored object as an xvalue.
template <class T>
CSP_DETAIL_GLUE std::add_rvalue_reference_t<T> load([[maybe_unused]] void* place) {
  if constexpr (std::is_reference_v<T>) {
    return static_cast<T>(**machine::object_at<stored<T>>(place));
  } else if constexpr (!std::is_void_v<T>) {
    return static_cast<T&&>(*machine::object_at<stored<T>>(place));
  }
}

/// Arrays end in reverse, as variables do.
template <class T>
CSP_DETAIL_GLUE void destroy_object(T& object) {
  if constexpr (std::is_array_v<T>) {
    for (std::size_t i = std::extent_v<T>; i-- > 0;) machine::destroy_object(object[i]);
  } else if constexpr (std::is_polymorphic_v<T>) {
    object.T::~T();
  } else {
    object.~T();
  }
}

template <class T>
CSP_DETAIL_GLUE void destroy_stored([[maybe_unused]] void* place) {
  if constexpr (needs_destroying<T>) {
    machine::destroy_object(*machine::object_at<stored<T>>(place));
  }
}

/// Stands for a prvalue in a call that is compiled for its type and never made.
template <class T>
T never_made() {
  __builtin_trap();
}

}  // namespace csp::detail::machine

#endif
