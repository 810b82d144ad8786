// How a value of any C++ type (object, array, reference or void) lies in raw storage.
//
// Each instance of a function costs the host compiler about as much as a line of the user's, so
// the helpers of generated code depend on a value's type at most, never on its place in a machine,
// and they call as few others as they can.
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
  using type = T;
};
template <>
struct representation<void> {
  using type = char;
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
using stored = typename representation<std::remove_cv_t<T>>::type;

// The standard library's traits for these instantiate a dozen classes for each type.
template <class T>
inline constexpr bool needs_destroying =
#if defined(__clang__)
    !__is_trivially_destructible(stored<T>);
#else
    !__has_trivial_destructor(stored<T>);
#endif

/// Whether the destructor of a class, or of an array's elements, throws nothing.
template <class T, class CspObject = std::remove_all_extents_t<T>>
inline constexpr bool ends_quietly = noexcept(static_cast<CspObject*>(nullptr)->~CspObject());

/// Lets an array be initialised by placement new in all the ways that a variable can.
template <class Array>
struct array_box {
  Array elements;
};

/// `::new (place) box<T>{value}` copy-initialises an object or binds a reference, with no function
/// in between. An object is then read as a `T`.
template <class T>
struct box {
  std::remove_cv_t<T> value;
};

/// Stores what `make()` gives, and gives `place`. A prvalue is neither copied nor moved.
template <class T, class Make>
CSP_DETAIL_GLUE void* store(void* place, Make&& make) {
  if constexpr (std::is_void_v<T>)
    make();
  else
    ::new (place) box<T>{make()};
  return place;
}

/// The `T` that was last constructed at `place`, as a `Name`: by default a reference as it was
/// made, or an object as an xvalue. Laundering stops a compiler from forwarding a store to a load,
/// and only a class, with its const members and its vtable, has any need of it.
template <class T, class Name = std::add_rvalue_reference_t<T>>
CSP_DETAIL_GLUE Name load([[maybe_unused]] void* place) {
  if constexpr (std::is_reference_v<T>)
    return static_cast<Name>(static_cast<box<T>*>(place)->value);
  else if constexpr (__is_class(T) || __is_union(T) || std::is_array_v<T>)
    return static_cast<Name>(*__builtin_launder(static_cast<stored<T>*>(place)));
  else if constexpr (!std::is_void_v<T>)
    return static_cast<Name>(*static_cast<stored<T>*>(place));
}

/// Arrays end in reverse, as variables do.
template <class T>
CSP_DETAIL_GLUE void destroy_stored([[maybe_unused]] void* place) {
  // The class's own scope is searched for this name too.
  using csp_object = stored<T>;
  if constexpr (!needs_destroying<T>) {
    return;
  } else if constexpr (std::is_array_v<T>) {
    using element = std::remove_extent_t<csp_object>;
    for (std::size_t i = std::extent_v<T>; i-- > 0;)
      machine::destroy_stored<element>(static_cast<std::byte*>(place) + i * sizeof(element));
  } else if constexpr (__is_polymorphic(T)) {
    __builtin_launder(static_cast<csp_object*>(place))->csp_object::~csp_object();
  } else {
    __builtin_launder(static_cast<csp_object*>(place))->~csp_object();
  }
}

/// Stands for a prvalue in a call that is compiled for its type and never made.
template <class T>
T never_made() {
  __builtin_trap();
}

}  // namespace csp::detail::machine

#endif
