// Calls of a value: a lambda, a pointer or an object. One call in a template may meet them all.
//
// A *route* leads from one kind of value to its twin. It has
//   takes<Type>       whether a value of this decayed type is its kind;
//   stub<Callable>   a type whose call gives the `signature` of the real one;
//   enter<Result>     which is given the value, that signature's tag and its parameters.
// cspc lists at each call the routes that its instantiations need, and has seen that each is exact
// for the types that it takes there.
#ifndef CSP_DETAIL_MACHINE_CALLABLES_HPP
#define CSP_DETAIL_MACHINE_CALLABLES_HPP

#include <csp/detail/machine/dispatch.hpp>
#include <csp/detail/machine/parking_callable.hpp>

#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <utility>

namespace csp::detail::machine {

/// That of a call which takes its arguments as they are.
template <class... Arguments>
using forwarding_signature = signature<0, void, Arguments&&...>;

/// For what has no twin.
struct plain_route {
  template <class Type>
  static constexpr bool takes = true;

  template <class Callable>
  struct stub {
    template <class... Arguments>
    forwarding_signature<Arguments...> operator()(Arguments&&... /*arguments*/) {
      return {};
    }
  };

  template <class Result, class Callable, class... Arguments>
  static call_outcome enter(Callable&& callable, const overload<0>& call,
                            Arguments&&... arguments) {
    machine::store<Result>(call.site.result, [&]() -> Result {
      return std::forward<Callable>(callable)(std::forward<Arguments>(arguments)...);
    });
    return {true};
  }
};

template <class Type>
inline constexpr bool is_lowered_lambda = false;
template <class Stub, class Entry, class Shape, bool Empty>
inline constexpr bool is_lowered_lambda<parking_lambda<Stub, Entry, Shape, Empty>> = true;
template <class Stub, class Plain, class Entry>
inline constexpr bool is_lowered_lambda<two_bodied_lambda<Stub, Plain, Entry>> = true;

struct lambda_route {
  template <class Type>
  static constexpr bool takes = is_lowered_lambda<Type>;

  template <class Callable>
  using stub = typename std::decay_t<Callable>::csp_stub;

  template <class Result, class Callable, class... Arguments>
  CSP_DETAIL_GLUE static auto enter(Callable&& callable, Arguments&&... arguments)
      -> decltype(callable.csp_entry(std::forward<Arguments>(arguments)...)) {
    return callable.csp_entry(std::forward<Arguments>(arguments)...);
  }
};

/// `(object.*member)`, as a value. `Function` is the member's type without its qualifiers.
template <class Object, class Member, class Function>
struct bound_member;

template <class Object, class Member, class Result, class... Parameters>
struct bound_member<Object, Member, Result(Parameters...)> {
  /// Only for its type.
  Result operator()(Parameters...) const;

  Object* object;
  Member member;
};

template <class Type, class = void>
inline constexpr bool is_reference_wrapper = false;
template <class Type>
inline constexpr bool is_reference_wrapper<
    Type,
    std::enable_if_t<std::is_same_v<decltype(std::declval<Type&>().get()), typename Type::type&>>> =
    true;

/// The object of a call through a pointer to member, as `std::invoke` finds it.
template <class Class, class Object>
decltype(auto) object_of(Object&& object) {
  // A union is not a base of itself.
  if constexpr (std::is_base_of_v<Class, std::decay_t<Object>> ||
                std::is_same_v<Class, std::decay_t<Object>>)
    return std::forward<Object>(object);
  else if constexpr (is_reference_wrapper<std::decay_t<Object>>)
    return object.get();
  else
    return *std::forward<Object>(object);
}

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are qualifiers.
#define CSP_DETAIL_BIND_MEMBER(constness, category)                                              \
  template <class Object, class Result, class Class, class... Parameters>                        \
  auto bind_member(Object&& object, Result (Class::*member)(Parameters...) constness category) { \
    auto&& whole = machine::object_of<Class>(std::forward<Object>(object));                      \
    return bound_member<constness Class, decltype(member), Result(Parameters...)>{               \
        __builtin_addressof(whole), member};                                                     \
  }
// NOLINTEND(bugprone-macro-parentheses)
CSP_DETAIL_BIND_MEMBER(, )
CSP_DETAIL_BIND_MEMBER(, &)
CSP_DETAIL_BIND_MEMBER(, &&)
CSP_DETAIL_BIND_MEMBER(const, )
CSP_DETAIL_BIND_MEMBER(const, &)
CSP_DETAIL_BIND_MEMBER(const, &&)
#undef CSP_DETAIL_BIND_MEMBER

/// The stub of a callee that has no overloads to choose among.
template <class Type>
struct pointer_stub : type_tag<void> {};
template <class Result, bool NoThrow, class... Parameters>
struct pointer_stub<Result (*)(Parameters...) noexcept(NoThrow)>
    : type_tag<signature<0, void, Parameters...> (*)(Parameters...)> {};
template <class Object, class Member, class Function>
struct pointer_stub<bound_member<Object, Member, Function>> : pointer_stub<Function*> {};

/// For pointers to functions and to members. See `dispatch` for `Pinned`.
template <std::uint64_t Pinned>
struct pointer_route {
  template <class Callable>
  using stub = typename pointer_stub<std::decay_t<Callable>>::type;

  template <class Type>
  static constexpr bool takes = !std::is_void_v<stub<Type>>;

  template <class, class Result, class... Parameters, class... Arguments>
  CSP_DETAIL_GLUE static entered<Result> enter(Result (*pointer)(Parameters...),
                                               const overload<0>& call, Arguments&&... arguments) {
    return {dispatch<Result(Parameters...), Pinned>::look_up_and_call(
                call.site, nullptr, pointer, std::forward<Arguments>(arguments)...)
                .finished};
  }

  template <class, class Object, class Member, class Function, class... Arguments>
  CSP_DETAIL_GLUE static call_outcome enter(bound_member<Object, Member, Function> bound,
                                            const overload<0>& call, Arguments&&... arguments) {
    return dispatch<Function, Pinned>::look_up_and_call_member(
        call.site, nullptr, bound.object, bound.member, std::forward<Arguments>(arguments)...);
  }
};

/// Defines `caller`, which reaches the twins and the stubs of an object's `operator()` by name.
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names.
#define CSP_DETAIL_DEFINE_CALLER(caller, twin_name, stub_name)              \
  struct caller {                                                           \
    template <class CspObject, class... CspGiven>                           \
    static auto csp_stub(CspObject&& csp_object, CspGiven&&... csp_given)   \
        -> decltype(static_cast<CspObject&&>(csp_object)                    \
                        .stub_name(static_cast<CspGiven&&>(csp_given)...)); \
    template <class CspObject, class... CspGiven>                           \
    static auto csp_twin(CspObject&& csp_object, CspGiven&&... csp_given) { \
      return static_cast<CspObject&&>(csp_object)                           \
          .twin_name(static_cast<CspGiven&&>(csp_given)...);                \
    }                                                                       \
  };
// NOLINTEND(bugprone-macro-parentheses)

/// For objects of classes whose every `operator()` has a twin, with one of these `Ids`. It takes
/// any other object too, and calls it plainly, so it comes last.
template <class Caller, std::size_t... Ids>
class object_route {
  template <class Callable, class... Arguments,
            class Signature = decltype(Caller::csp_stub(std::declval<Callable>(),
                                                        std::declval<Arguments>()...))>
  static std::enable_if_t<is_overload_among<Signature, Ids...>, Signature> resolve(int preferred,
                                                                                   Arguments&&...);
  template <class Callable, class... Arguments>
  static forwarding_signature<Arguments...> resolve(long otherwise, Arguments&&...);

 public:
  template <class Type>
  static constexpr bool takes = std::is_class_v<Type>;

  template <class Callable>
  struct stub {
    template <class... Arguments>
    decltype(resolve<Callable>(0, std::declval<Arguments>()...)) operator()(Arguments&&...) {
      return {};
    }
  };

  template <class Result, class Callable, std::size_t Id, class... Arguments>
  static call_outcome enter(Callable&& callable, overload<Id> call, Arguments&&... arguments) {
    if constexpr (Id == 0) {
      return plain_route::enter<Result>(std::forward<Callable>(callable), call,
                                        std::forward<Arguments>(arguments)...);
    } else {
      return Caller::csp_twin(std::forward<Callable>(callable), call,
                              std::forward<Arguments>(arguments)...);
    }
  }
};

/// A class that only inherits the call operators of its template's arguments, which are lambdas.
template <class Type>
struct lambda_set {
  static constexpr bool has_twins = false;
};

template <template <class...> class Set, class... Lambdas>
struct lambda_set<Set<Lambdas...>> {
  static constexpr bool has_twins =
      (std::is_base_of_v<Lambdas, Set<Lambdas...>> && ...) && (is_lowered_lambda<Lambdas> || ...);

  template <std::size_t Index>
  using member = nth_type<Index, Lambdas...>;

  /// A lowered lambda is stood for by its stub, which has the same parameters.
  template <class Lambda>
  static auto* candidate_for() {
    if constexpr (is_lowered_lambda<Lambda>)
      return static_cast<typename Lambda::csp_stub*>(nullptr);
    else
      return static_cast<Lambda*>(nullptr);
  }
  template <class Lambda>
  using candidate = std::remove_pointer_t<decltype(candidate_for<Lambda>())>;

  template <class... Candidates>
  struct joined : Candidates... {
    using Candidates::operator()...;
  };

  template <class Lambda, class Chosen, class... Arguments>
  static constexpr bool gives() {
    if constexpr (!is_lowered_lambda<Lambda>)
      return false;
    else if constexpr (!std::is_invocable_v<candidate<Lambda>&, Arguments...>)
      return false;
    else
      return std::is_same_v<std::invoke_result_t<candidate<Lambda>&, Arguments...>, Chosen>;
  }

  /// The signature of the call. Its id is the position of the lambda from 1, or 0 if that is plain.
  template <bool IsConst, class... Arguments>
  static auto resolve() {
    using all = joined<candidate<Lambdas>...>;
    // By name, since a stub has no captures, and would also be called as a function pointer.
    using chosen = decltype(std::declval<std::conditional_t<IsConst, const all, all>&>().operator()(
        std::declval<Arguments>()...));
    constexpr std::size_t position = [] {
      std::size_t passed = 0;
      return ((++passed, gives<Lambdas, chosen, Arguments...>()) || ...) ? passed : 0;
    }();
    if constexpr (position == 0)
      return forwarding_signature<Arguments...>{};
    else
      return typename chosen::template with_id<position>{};
  }
};

struct lambda_set_route {
  template <class Type>
  static constexpr bool takes = lambda_set<Type>::has_twins;

  template <class Callable, class Object = std::remove_reference_t<Callable>>
  struct stub {
    template <class... Arguments>
    auto operator()(Arguments&&... /*arguments*/) {
      return lambda_set<std::remove_const_t<Object>>::template resolve<std::is_const_v<Object>,
                                                                       Arguments...>();
    }
  };

  template <class Result, class Callable, std::size_t Position, class... Arguments>
  static call_outcome enter(Callable&& callable, overload<Position> call,
                            Arguments&&... arguments) {
    if constexpr (Position == 0) {
      return plain_route::enter<Result>(std::forward<Callable>(callable), call,
                                        std::forward<Arguments>(arguments)...);
    } else {
      using lambda = typename lambda_set<std::decay_t<Callable>>::template member<Position - 1>;
      std::conditional_t<std::is_const_v<std::remove_reference_t<Callable>>, const lambda, lambda>&
          chosen = callable;
      return chosen.csp_entry(overload<0>{call.site}, std::forward<Arguments>(arguments)...);
    }
  }
};

template <class Type, class Route, class... Others>
auto first_route() {
  if constexpr (Route::template takes<Type>)
    return Route{};
  else
    return machine::first_route<Type, Others...>();
}

/// The ways in which one call finds its twin.
template <class... Routes>
struct callee {
  template <class Callable>
  using route = decltype(machine::first_route<std::decay_t<Callable>, lambda_route, Routes...,
                                              plain_route>());

  template <class Callable>
  static typename route<Callable>::template stub<Callable>& stub_of(Callable&& /*callable*/) {
    __builtin_trap();
  }

  /// The result is not deduced, since a lambda that calls itself comes back here.
  template <class Result, class Callable, class... Arguments>
  CSP_DETAIL_GLUE static auto enter(Callable&& callable, Arguments&&... arguments)
      -> decltype(route<Callable>::template enter<Result>(std::forward<Callable>(callable),
                                                          std::forward<Arguments>(arguments)...)) {
    return route<Callable>::template enter<Result>(std::forward<Callable>(callable),
                                                   std::forward<Arguments>(arguments)...);
  }
};

/// Publishes a lambda under the function pointer that it converts to. See `dispatch::entries` for
/// `RefersToScalars`.
template <class Lambda, bool RefersToScalars>
class lambda_publisher {
 public:
  static auto twin() {
    return [](call_site site, void* /*object*/, auto&&... given) {
      return any().csp_entry(overload<0>{site}, std::forward<decltype(given)>(given)...).finished;
    };
  }

  static entry_list<1> entries() { return entries_at(+any()); }

 private:
  /// It has no captures, and in C++17 no default constructor.
  static Lambda& any() {
    alignas(Lambda) static std::byte bytes[sizeof(Lambda)];
    return *static_cast<Lambda*>(static_cast<void*>(bytes));
  }

  template <class Result, class... Parameters>
  static entry_list<1> entries_at(Result (*code)(Parameters...)) {
    using calls = dispatch<Result(Parameters...)>;
    return calls::template entries<lambda_publisher, RefersToScalars>({calls::entry_of(code)});
  }
};

}  // namespace csp::detail::machine

#endif
