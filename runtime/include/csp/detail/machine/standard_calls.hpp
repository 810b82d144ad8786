// `std::invoke`, `apply`, `visit` and `for_each`, as a machine calls them. Only a file that does so
// reads this.
//
// Each has a `stub` with the parameters of the standard function, and an `enter` that does what
// the standard says of it. `Callee` is a `callee`.
#ifndef CSP_DETAIL_MACHINE_STANDARD_CALLS_HPP
#define CSP_DETAIL_MACHINE_STANDARD_CALLS_HPP

#include <csp/detail/machine/callables.hpp>
#include <csp/detail/machine/forwarding.hpp>

#include <tuple>
#include <type_traits>
#include <utility>
#include <variant>

namespace csp::detail::machine {

struct takes_references {
  template <class... Arguments>
  static forwarding_signature<Arguments...> stub(Arguments&&... /*arguments*/) {
    return {};
  }
};

template <class Callee>
struct std_invoke : takes_references {
  template <class Result, class Callable, class... Arguments>
  static call_outcome enter(overload<0> call, Callable&& callable, Arguments&&... arguments) {
    if constexpr (std::is_member_pointer_v<std::decay_t<Callable>>) {
      return enter_member<Result>(call.site, callable, std::forward<Arguments>(arguments)...);
    } else {
      return forwarding<Result, Callee, Callable&&, Arguments&&...>::make(
          call.site, std::forward<Callable>(callable), std::forward<Arguments>(arguments)...);
    }
  }

 private:
  template <class Result, class Member, class Class, class Object, class... Arguments>
  static call_outcome enter_member(call_site site, Member Class::* member, Object&& object,
                                   Arguments&&... arguments) {
    // An object that `*` makes anew would not outlive a park.
    if constexpr (std::is_function_v<Member> &&
                  std::is_reference_v<decltype(object_of<Class>(std::declval<Object>()))>) {
      auto bound = machine::bind_member(std::forward<Object>(object), member);
      return forwarding<Result, Callee, decltype(bound), Arguments&&...>::make(
          site, std::move(bound), std::forward<Arguments>(arguments)...);
    } else {
      machine::store<Result>(site.result, [&]() -> Result {
        return static_cast<Result>(
            std::apply(member, std::forward_as_tuple(std::forward<Object>(object),
                                                     std::forward<Arguments>(arguments)...)));
      });
      return {true};
    }
  }
};

/// For the library to call with references to a tuple's elements or to variants' values.
template <class Result, class Callee, class Callable>
auto invoker_of(overload<0> call, Callable&& callable) {
  return [call, &callable](auto&&... parts) -> call_outcome {
    return std_invoke<Callee>::template enter<Result>(call, std::forward<Callable>(callable),
                                                      std::forward<decltype(parts)>(parts)...);
  };
}

template <class Callee>
struct std_apply : takes_references {
  template <class Result, class Callable, class Tuple>
  static call_outcome enter(overload<0> call, Callable&& callable, Tuple&& tuple) {
    return std::apply(invoker_of<Result, Callee>(call, std::forward<Callable>(callable)),
                      std::forward<Tuple>(tuple));
  }
};

template <class Callee>
struct std_visit : takes_references {
  template <class Result, class Callable, class... Variants>
  static call_outcome enter(overload<0> call, Callable&& callable, Variants&&... variants) {
    return std::visit(invoker_of<Result, Callee>(call, std::forward<Callable>(callable)),
                      std::forward<Variants>(variants)...);
  }
};

template <class Callee>
struct std_for_each {
  template <class Iterator, class Callable>
  static signature<0, void, Iterator, Iterator, Callable> stub(Iterator /*first*/,
                                                               Iterator /*last*/,
                                                               Callable /*callable*/) {
    return {};
  }

  template <class Result, class Iterator, class Callable>
  static call_outcome enter(overload<0> call, Iterator&& first, Iterator&& last,
                            Callable&& callable) {
    using element = decltype(*first);
    struct locals : forwarding_locals {
      frame_value<std::remove_cv_t<element>> current;
    };
    return machine::run_in_frame<locals>(call.site, [&](activation& frame, locals& own) {
      const auto visit_next = [&](call_site inner) {
        return forwarding<discarded, Callee, Callable&, element&&>::make(
            inner, callable, own.current.make(own.newest, [&]() -> element { return *first; }));
      };
      for (; frame.resuming() || static_cast<bool>(first != last); static_cast<void>(++first)) {
        if (machine::forwarded_call_parks(frame, nullptr, visit_next)) return false;
        if constexpr (needs_destroying<element>) run_cleanups(own.newest);
      }
      machine::store<Callable>(
          frame.result, [&]() -> Callable { return machine::implicit_move<Callable>(callable); });
      return true;
    });
  }
};

}  // namespace csp::detail::machine

#endif
