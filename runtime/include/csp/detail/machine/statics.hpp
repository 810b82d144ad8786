// A function and its twin are two bodies that must share one set of local statics.
#ifndef CSP_DETAIL_MACHINE_STATICS_HPP
#define CSP_DETAIL_MACHINE_STATICS_HPP

#include <csp/detail/machine/layout.hpp>
#include <csp/detail/machine/storage.hpp>

#include <cstddef>
#include <cstdint>
#include <type_traits>

namespace csp::detail::machine {

template <auto... Values>
struct values;

#pragma GCC diagnostic push
#if !defined(__clang__)
#pragma GCC diagnostic ignored "-Wnon-template-friend"
#endif
/// Names one static of one instantiation; `Arguments` are those of every enclosing template.
template <std::uint64_t Unit, std::size_t Id, class... Arguments>
struct static_key {
  friend const volatile void* static_address(static_key);
};
#pragma GCC diagnostic pop

/// A static with a constant initialiser stays in the function, under the symbol that translation
/// units compiled without cspc also use. `Finder` is a class local to the function.
template <class Key, class Finder>
struct expose_static {
  friend const volatile void* static_address(Key /*unused*/) { return Finder::address(); }
  static constexpr bool done = sizeof(Key) != 0;
};

/// `Finder::get()` gives the `__PRETTY_FUNCTION__` of a function or lambda as it is written.
template <class Key, class Finder>
struct offer_name {
  friend const volatile void* static_address(Key /*unused*/) { return Finder::get(); }
  static constexpr bool done = write_note<Key, 0, Finder>::done && sizeof(Key) != 0;
};

template <class Key>
constexpr auto& noted_name() {
  return note_or<Key, 0, void>::type::get();
}

template <class Key>
const char* exposed_name() {
  return static_cast<const char*>(const_cast<const void*>(static_address(Key{})));
}

/// Carries the type that a lambda gives out of it, without calling it.
template <class Lambda>
constexpr const std::invoke_result_t<Lambda>* type_given_by(const Lambda& /*never_called*/) {
  return nullptr;
}

template <class T, class Key>
T& exposed_static() {
  return *static_cast<T*>(const_cast<void*>(static_address(Key{})));
}

template <class T, class Key, bool PerThread>
stored<T>& shared_static_storage(stored<T> (*make)(void*), void* context) {
  if constexpr (PerThread) {
    static thread_local stored<T> value = make(context);
    return value;
  } else {
    static stored<T> value = make(context);
    return value;
  }
}

/// Any other static moves here, where whichever body first reaches it initialises it.
template <class T, class Key, bool PerThread, class Make>
T& shared_static(Make make) {
  return shared_static_storage<T, Key, PerThread>(
      [](void* context) -> stored<T> { return (*static_cast<Make*>(context))(); }, &make);
}

}  // namespace csp::detail::machine

#endif
