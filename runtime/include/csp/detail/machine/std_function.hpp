// Calls through `std::function`. Only a file that makes one, or has a target to publish, reads
// this.
//
// A target is published under the address of its `type_info`, once for each type of `std::function`
// that holds it. So nothing rests on the library's layout: `target_type` and `target` are public.
#ifndef CSP_DETAIL_MACHINE_STD_FUNCTION_HPP
#define CSP_DETAIL_MACHINE_STD_FUNCTION_HPP

#include <csp/detail/machine/callables.hpp>
#include <csp/detail/machine/forwarding.hpp>

#include <cstdint>
#include <functional>
#include <type_traits>
#include <typeinfo>
#include <utility>

namespace csp::detail::machine {

template <class Function>
struct function_calls {
  static constexpr bool is_function = false;
};

template <class Result, class... Parameters>
struct function_calls<std::function<Result(Parameters...)>> {
  static constexpr bool is_function = true;
  using function = std::function<Result(Parameters...)>;
  using stub = typename pointer_stub<Result (*)(Parameters...)>::type;

  /// `given` are the parameters of the `std::function`'s own `operator()`, in the caller's frame.
  template <std::uint64_t Pinned>
  static call_outcome call(call_site site, const function& holder, Parameters&&... given) {
    using pointers = callee<pointer_route<Pinned>>;
    using pointer = Result (*)(Parameters...);
    using quiet_pointer = Result (*)(Parameters...) noexcept;
    const std::type_info& type = holder.target_type();
    if (const entry_point* const entry = find_entry<function>(key_of(type))) {
      return reinterpret_cast<runner>(entry->run_twin)(site, holder,
                                                       static_cast<Parameters&&>(given)...);
    }
    if (&type == &typeid(pointer))
      return run<pointers, pointer>(site, holder, static_cast<Parameters&&>(given)...);
    if (&type == &typeid(quiet_pointer))
      return run<pointers, quiet_pointer>(site, holder, static_cast<Parameters&&>(given)...);
    return dispatch<Result(Parameters...), Pinned>::call_member_plainly(
        site, &holder, &function::operator(), static_cast<Parameters&&>(given)...);
  }

  /// Empty for an instantiation of a template that no such `std::function` could hold.
  template <class Callee, class Target>
  static entry_point entry_for() {
    if constexpr (std::is_copy_constructible_v<Target> &&
                  std::is_invocable_r_v<Result, Target&, Parameters...>) {
      return {key_of(typeid(Target)), 0, 0, &signature_mark<function>,
              reinterpret_cast<void (*)()>(&run<Callee, Target>)};
    } else {
      return {nullptr};
    }
  }

 private:
  using runner = call_outcome (*)(call_site, const function&, Parameters&&...);

  static auto key_of(const std::type_info& type) {
    return reinterpret_cast<void (*)()>(const_cast<std::type_info*>(&type));
  }

  /// A `std::function` that is const still calls its target as one that is not.
  template <class Callee, class Target>
  static call_outcome run(call_site site, const function& holder, Parameters&&... given) {
    Target* const target = const_cast<function&>(holder).template target<Target>();
    if (target == nullptr) __builtin_unreachable();
    return forwarding<Result, Callee, Target&, Parameters...>::make(
        site, *target, static_cast<Parameters&&>(given)...);
  }
};

/// See `dispatch` for `Pinned`.
template <std::uint64_t Pinned>
struct function_route {
  template <class Type>
  static constexpr bool takes = function_calls<Type>::is_function;

  template <class Callable>
  using stub = typename function_calls<std::decay_t<Callable>>::stub;

  template <class Result, class Function, class... Arguments>
  CSP_DETAIL_GLUE static call_outcome enter(const Function& holder, const overload<0>& call,
                                            Arguments&&... arguments) {
    return function_calls<Function>::template call<Pinned>(call.site, holder,
                                                           std::forward<Arguments>(arguments)...);
  }
};

/// Stands for the signature of the target's own `operator()`, which may have no name.
struct own_signature;

template <class Signature, class Target>
struct holder_of : type_tag<std::function<Signature>> {};
template <class Target>
struct holder_of<own_signature, Target>
    : type_tag<decltype(std::function(std::declval<Target&>()))> {};

/// The signatures of the `std::function`s that hold a class's objects.
template <class... Signatures>
struct held_as {
  template <class Target, class Callee = callee<>>
  struct publisher {
    static entry_list<sizeof...(Signatures)> entries() {
      return {{function_calls<typename holder_of<Signatures, Target>::type>::template entry_for<
          Callee, Target>()...}};
    }
  };
};

}  // namespace csp::detail::machine

#endif
