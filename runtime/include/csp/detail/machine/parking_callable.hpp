// A lambda that parks. A closure has room for only one body, so the machine is that body, and this
// wrapper gives it back its ordinary call operator.
#ifndef CSP_DETAIL_MACHINE_PARKING_CALLABLE_HPP
#define CSP_DETAIL_MACHINE_PARKING_CALLABLE_HPP

#include <csp/detail/machine/block_body.hpp>
#include <csp/detail/machine/calls.hpp>
#include <csp/detail/machine/publishing.hpp>

#include <cstddef>
#include <optional>
#include <type_traits>
#include <utility>

namespace csp::detail::machine {

/// For the body of a stub, which is never called. GCC warns of a `noexcept` test of a function
/// that plainly cannot throw.
inline void (*may_throw)() = nullptr;

/// For a call that no machine makes.
inline call_site outermost_site(calling_run& shared, void* result) {
  shared.first_level().caller = nullptr;
  return {&shared.first_level(), result};
}

/// The result of a call that is made in place; gone once it has been taken.
template <class Result>
class result_box {
 public:
  /// With no block, the machines' parks wait in place, so the call always finishes.
  template <class Call>
  explicit result_box(Call& call_twin) {
    call_frame* innermost = nullptr;
    calling_run shared(innermost);
    shared.finish_call(call_twin(outermost_site(shared, bytes_)).finished);
    shared.rethrow_failure();
  }
  result_box(const result_box&) = delete;
  result_box& operator=(const result_box&) = delete;
  ~result_box() { destroy_stored<Result>(bytes_); }

  Result take() { return machine::load<std::remove_cv_t<Result>>(bytes_); }

 private:
  alignas(stored<Result>) std::byte bytes_[sizeof(stored<Result>)];
};

/// Runs a machine to its end on the native stack, as the function that it was made from.
template <class Call, class Result = typename std::invoke_result_t<Call&, call_site>::result>
Result call_now(Call call_twin) {
  return result_box<Result>(call_twin).take();
}

/// The parameters of one call, made from arguments that are not written at a call site.
template <class Signature, class Indices, class... Arguments>
struct parameters;

template <class Signature, std::size_t Index, class Argument>
struct parameter {
  argument<Signature, Index, Argument&&> value;
};

template <class Signature, std::size_t... Index, class... Arguments>
struct parameters<Signature, std::index_sequence<Index...>, Arguments...>
    : parameter<Signature, Index, Arguments>... {
  explicit parameters(std::in_place_t /*tag*/, Arguments&&... given)
      : parameter<Signature, Index, Arguments>{convert<Index, Arguments>(given)}... {}

  /// Deducing the result would instantiate the body of a lambda that calls itself, and Clang then
  /// declares its plain call operator twice.
  template <class Entry>
  auto enter(Entry& entry, const call_site& site) -> decltype(entry(
      typename Signature::tag{site},
      pass<Signature, Index>(std::declval<argument<Signature, Index, Arguments&&>&>())...)) {
    return entry(typename Signature::tag{site},
                 pass<Signature, Index>(parameter<Signature, Index, Arguments>::value)...);
  }

 private:
  template <std::size_t Position, class Argument>
  static argument<Signature, Position, Argument&&> convert(Argument& given) {
    return static_cast<Argument&&>(given);
  }
};

template <class Stub, class... Arguments>
using parameters_for = parameters<std::invoke_result_t<Stub&, Arguments...>,
                                  std::index_sequence_for<Arguments...>, Arguments...>;

template <class Stub, class Entry, class... Arguments>
using result_of_entry = typename decltype(std::declval<parameters_for<Stub, Arguments...>&>().enter(
    std::declval<Entry&>(), call_site{}))::result;

template <class Entry, class... Parameters>
using plain_result = typename std::invoke_result_t<Entry&, overload<0>, Parameters&&...>::result;

/// An entry that is a reference keeps the category that it was given.
template <class Source>
decltype(auto) entry_of(Source&& source) {
  using declared = decltype(source.csp_entry);
  if constexpr (std::is_reference_v<declared>)
    return static_cast<declared>(source.csp_entry);
  else
    return (std::forward<Source>(source).csp_entry);
}

/// A block that consists of one call to a parking callable.
template <class Stub, class Entry, class... Arguments>
class call_body {
  using call_result = result_of_entry<Stub, Entry, Arguments...>;

 public:
  using result_type = std::decay_t<call_result>;

  template <class Source, class... Given>
  explicit call_body(Source&& source, Given&&... given)
      : call_(std::in_place, machine::entry_of(std::forward<Source>(source)),
              std::forward<Given>(given)...) {}

  bool resume(block& self, void* result) {
    calling_run* const borrowed = calling_run::borrow(self, innermost_);
    if (borrowed == nullptr)
      return calling_run::retry_with_spare(self, &machine_block<call_body>::resume);
    const run_loan loan{*borrowed};
    calling_run& shared = *borrowed;
    if (!(parameters_ ? shared.resume_calls() : shared.finish_call(begin(shared, result))))
      return false;
    shared.rethrow_failure();
    if constexpr (std::is_reference_v<call_result>) {
      ::new (result) result_type(machine::load<call_result>(&referent_));
    }
    return true;
  }

  CSP_DETAIL_BEGIN_OFFSETS
  static constexpr chain_map chain_at(std::size_t body) {
    return {body + offsetof(call_body, innermost_), {}};
  }
  CSP_DETAIL_END_OFFSETS

 private:
  bool begin(calling_run& shared, void* result) {
    call_.with_arguments([&](auto&&... arguments) {
      parameters_.emplace(std::in_place, std::forward<decltype(arguments)>(arguments)...);
    });
    void* const place = std::is_reference_v<call_result> ? &referent_ : result;
    return parameters_->enter(call_.callable, outermost_site(shared, place)).finished;
  }

  bound_call<Entry, Arguments...> call_;
  std::optional<parameters_for<Stub, Arguments...>> parameters_;
  call_frame* innermost_ = nullptr;
  void* referent_ = nullptr;
};

/// Swallows the stub, of which only the type matters.
template <class Stub, class Entry>
struct parking_traits {
  using csp_machine_tag = void;
  using csp_stub = Stub;
  template <class... Arguments>
  using body = call_body<Stub, Entry, Arguments...>;

  parking_traits() = default;
  constexpr parking_traits(const Stub& /*stub*/) {}
};

/// The `note` of a lambda's signature. `Id` tells it from any other lambda's. `Held` is a `held_as`
/// if a `std::function` holds the lambda, which then calls it by the plain operator.
template <std::size_t Id, class Result, class Held = void>
struct lambda_note;

template <class Signature>
inline constexpr typename Signature::note* note_of = nullptr;

template <class Lambda, class Note>
CSP_DETAIL_GLUE void publish_if_held(Note* /*note*/) {}

template <class Lambda, std::size_t Id, class Result, class Held,
          class Publisher = typename Held::template publisher<Lambda>>
CSP_DETAIL_GLUE void publish_if_held(lambda_note<Id, Result, Held>* /*note*/) {
  keep_published<Publisher>();
}

template <class Stub, class Entry, class Shape, bool = std::is_empty_v<Entry>>
struct parking_lambda;

/// The plain call operator of a `parking_lambda`. `Shape` is the type of the stub's own, or void
/// if the lambda is generic.
template <class Stub, class Entry, class Shape>
struct plain_calls : parking_traits<Stub, Entry> {
  using parking_traits<Stub, Entry>::parking_traits;
  using whole = parking_lambda<Stub, Entry, Shape>;

  template <class... Arguments>
  auto operator()(Arguments&&... arguments) noexcept(
      std::is_nothrow_invocable_v<Stub&, Arguments...>)
      -> result_of_entry<Stub, Entry, Arguments...> {
    publish_if_held<whole>(note_of<std::invoke_result_t<Stub&, Arguments...>>);
    parameters_for<Stub, Arguments...> given(std::in_place, std::forward<Arguments>(arguments)...);
    auto& entry = static_cast<whole&>(*this).csp_entry;
    return machine::call_now([&](call_site site) { return given.enter(entry, site); });
  }

  template <class... Arguments, class Constant = const Entry,
            class = std::enable_if_t<std::is_invocable_v<const Stub&, Arguments...>>>
  auto operator()(Arguments&&... arguments) const
      noexcept(std::is_nothrow_invocable_v<const Stub&, Arguments...>)
          -> result_of_entry<Stub, Constant, Arguments...> {
    publish_if_held<whole>(note_of<std::invoke_result_t<Stub&, Arguments...>>);
    parameters_for<Stub, Arguments...> given(std::in_place, std::forward<Arguments>(arguments)...);
    auto& entry = static_cast<const whole&>(*this).csp_entry;
    return machine::call_now([&](call_site site) { return given.enter(entry, site); });
  }
};

template <class Stub, class Entry, class Signature, bool NoThrow, class... Parameters>
struct plain_calls<Stub, Entry, Signature (Stub::*)(Parameters...) const noexcept(NoThrow)>
    : parking_traits<Stub, Entry> {
  using parking_traits<Stub, Entry>::parking_traits;
  using whole = parking_lambda<Stub, Entry, decltype(&Stub::operator())>;

  auto operator()(Parameters... given) const noexcept(NoThrow)
      -> plain_result<Entry, Parameters...> {
    publish_if_held<whole>(note_of<Signature>);
    auto& entry = static_cast<const whole&>(*this).csp_entry;
    return machine::call_now([&](call_site site) {
      return entry(typename Signature::tag{site}, static_cast<Parameters&&>(given)...);
    });
  }
};

template <class Stub, class Entry, class Signature, bool NoThrow, class... Parameters>
struct plain_calls<Stub, Entry, Signature (Stub::*)(Parameters...) noexcept(NoThrow)>
    : parking_traits<Stub, Entry> {
  using parking_traits<Stub, Entry>::parking_traits;
  using whole = parking_lambda<Stub, Entry, decltype(&Stub::operator())>;

  auto operator()(Parameters... given) noexcept(NoThrow) -> plain_result<Entry, Parameters...> {
    publish_if_held<whole>(note_of<Signature>);
    auto& entry = static_cast<whole&>(*this).csp_entry;
    return machine::call_now([&](call_site site) {
      return entry(typename Signature::tag{site}, static_cast<Parameters&&>(given)...);
    });
  }
};

/// An aggregate, so that the closure is built in place.
template <class Stub, class Entry, class Shape, bool Empty>
struct parking_lambda : plain_calls<Stub, Entry, Shape> {
  Entry csp_entry;
};

/// Without captures it is empty, as the lambda was. With them, the attribute would cost a move.
template <class Stub, class Entry, class Shape>
struct parking_lambda<Stub, Entry, Shape, true> : plain_calls<Stub, Entry, Shape> {
  [[no_unique_address]] Entry csp_entry;
};

template <class Stub, class = void>
struct shape_of : type_tag<void> {};
template <class Stub>
struct shape_of<Stub, std::void_t<decltype(&Stub::operator())>>
    : type_tag<decltype(&Stub::operator())> {};

template <class Stub, class Entry>
parking_lambda(Stub, Entry) -> parking_lambda<Stub, Entry, typename shape_of<Stub>::type>;

/// Without state, the lambda as written can stand beside its machine, and plain calls add no move.
template <class Stub, class Plain, class Entry>
struct two_bodied_lambda : parking_traits<Stub, Entry>, Plain {
  [[no_unique_address]] Entry csp_entry;
};

template <class Stub, class Plain, class Entry>
two_bodied_lambda(Stub, Plain, Entry) -> two_bodied_lambda<Stub, Plain, Entry>;

}  // namespace csp::detail::machine

#endif
