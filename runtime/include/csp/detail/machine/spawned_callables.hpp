// Blocks whose body is a function, a member function or an object that parks.
//
// None of this needs a lambda at the place of the call: in an inline function, one more would
// change the symbols of those that follow it.
#ifndef CSP_DETAIL_MACHINE_SPAWNED_CALLABLES_HPP
#define CSP_DETAIL_MACHINE_SPAWNED_CALLABLES_HPP

#include <csp/detail/machine/callables.hpp>
#include <csp/detail/machine/calls.hpp>
#include <csp/detail/machine/parking_callable.hpp>

#include <cstddef>
#include <type_traits>
#include <utility>

namespace csp::detail::machine {

template <class... Parameters>
struct function_stub {
  signature<0, void, Parameters...> operator()(Parameters...) const;
};

/// `csp::go(f, …)`. `Twin` is the address of the twin of `f`, and `Id` that of its tag.
template <std::size_t Id, auto Twin, class Result, class... Parameters>
auto parking_function(Result (* /*function*/)(Parameters...)) {
  auto entry = [](overload<0> call, Parameters&&... given) {
    return entered<Result>{
        Twin(overload<Id>{call.site}, static_cast<Parameters&&>(given)...).finished};
  };
  return parking_lambda{function_stub<Parameters...>{}, entry};
}

template <class... Parameters>
struct member_stub {
  template <class Object>
  signature<0, void, Object&&, Parameters...> operator()(Object&&, Parameters...) const;
};

template <std::size_t Id, auto Twin, class Result, class Class, class... Parameters>
auto parking_member() {
  auto entry = [](overload<0> call, auto&& object, Parameters&&... given) {
    return entered<Result>{(machine::object_of<Class>(std::forward<decltype(object)>(object)).*
                            Twin)(overload<Id>{call.site}, static_cast<Parameters&&>(given)...)
                               .finished};
  };
  return parking_lambda{member_stub<Parameters...>{}, entry};
}

#define CSP_DETAIL_PARKING_MEMBER(qualifiers)                                          \
  template <std::size_t Id, auto Twin, class Result, class Class, class... Parameters> \
  auto parking_function(Result (Class::* /*member*/)(Parameters...) qualifiers) {      \
    return parking_member<Id, Twin, Result, Class, Parameters...>();                   \
  }
CSP_DETAIL_PARKING_MEMBER()
CSP_DETAIL_PARKING_MEMBER(&)
CSP_DETAIL_PARKING_MEMBER(&&)
CSP_DETAIL_PARKING_MEMBER(const)
CSP_DETAIL_PARKING_MEMBER(const&)
#undef CSP_DETAIL_PARKING_MEMBER

/// In place of a class from `CSP_DETAIL_DEFINE_CALLER`, for a pointer or a `std::function`.
template <class Callee>
struct value_caller {
  template <class Value, class... Given>
  static auto csp_stub(Value&& value, Given&&... given)
      -> decltype(Callee::stub_of(value)(std::forward<Given>(given)...));

  template <class Value, class... Given>
  static auto csp_twin(Value&& value, Given&&... given) {
    return Callee::template enter<void>(value, std::forward<Given>(given)...);
  }
};

/// The block's own copy of an object, as both stub and entry of the call that the block makes.
template <class Caller, class Object, class... Arguments>
class object_entry {
  using result = std::invoke_result_t<Object, Arguments...>;

 public:
  struct stub {
    decltype(Caller::csp_stub(std::declval<Object>(), std::declval<Arguments>()...)) operator()(
        Arguments&&...) const;
  };

  template <class Source, class = std::enable_if_t<std::is_same_v<std::decay_t<Source>, Object>>>
  explicit object_entry(Source&& source) : object_(std::forward<Source>(source)) {}

  template <class... Given>
  entered<result> operator()(Given&&... given) {
    // The call as written makes the compiler keep the operator's statics.
    [[maybe_unused]] const auto as_written = [&]() -> result {
      return std::move(object_)(never_made<Arguments&&>()...);
    };
    return {Caller::csp_twin(std::move(object_), std::forward<Given>(given)...).finished};
  }

 private:
  Object object_;
};

/// `csp::go(object, …)`. `Object` is a reference unless the source passed a prvalue.
template <class Caller, class Object>
struct parking_object {
  using csp_machine_tag = void;
  template <class... Arguments>
  using entry = object_entry<Caller, std::decay_t<Object>, Arguments...>;
  template <class... Arguments>
  using body = call_body<typename entry<Arguments...>::stub, entry<Arguments...>, Arguments...>;

  Caller caller;
  Object csp_entry;
};

template <class Caller, class Object>
parking_object(Caller, Object) -> parking_object<Caller, Object>;

template <class Caller, class Object>
parking_object<Caller, Object&&> parking_object_at(Caller caller, Object&& object) {
  return {caller, std::forward<Object>(object)};
}

}  // namespace csp::detail::machine

#endif
