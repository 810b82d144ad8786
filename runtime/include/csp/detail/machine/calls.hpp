// Calls from one machine to another.
//
// A function that may park keeps its definition and gains a twin, which makes a frame for its
// machine. As in the platform's own convention the caller owns the parameters and the result, so a
// call copies and moves just what it does on a stack.
#ifndef CSP_DETAIL_MACHINE_CALLS_HPP
#define CSP_DETAIL_MACHINE_CALLS_HPP

#include <csp/detail/machine/activation.hpp>
#include <csp/detail/machine/language.hpp>
#include <csp/detail/machine/layout.hpp>
#include <csp/detail/machine/temporaries.hpp>

#include <cstddef>
#include <type_traits>
#include <utility>

namespace csp::detail::machine {

/// The frame of a call that will give a `Result`.
template <class Result>
struct entered {
  using result = Result;
  call_frame* frame;

  operator call_frame*() const { return frame; }
  /// A machine's result loses the qualifiers that its function declares, and is void if the
  /// function has no `return`.
  template <class Declared, class = std::enable_if_t<std::is_void_v<Result> ||
                                                     std::is_same_v<std::remove_cv_t<Declared>,
                                                                    std::remove_cv_t<Result>>>>
  operator entered<Declared>() const {
    return {frame};
  }
};

template <class Machine, class Step = step_of<Machine>>
class frame_of : public call_frame {
 public:
  explicit frame_of(const Machine& machine)
      : call_frame{&own_methods, nullptr, nullptr, nullptr}, machine_(machine) {}

 private:
  static bool resume(call_frame& erased, run& shared) {
    auto& self = static_cast<frame_of&>(erased);
    block* const direct = self.handling == nullptr ? shared.self : nullptr;
    return self
        .machine_(activation(shared, direct, self.storage_.origin(), self.storage_.state,
                             self.result, self.handling))
        .finished;
  }

  static void destroy(call_frame& erased) noexcept {
    auto* const self = &static_cast<frame_of&>(erased);
    self->~frame_of();
    deallocate(self, sizeof(frame_of), alignof(frame_of));
  }

  static constexpr behaviour own_methods{&resume, &destroy};

  Machine machine_;
  frame_storage<typename Step::template layout<>> storage_;
};

template <class Machine>
CSP_DETAIL_GLUE entered<typename step_of<Machine>::template result<>> enter(
    const Machine& machine) {
  using frame = frame_of<Machine>;
  return {::new (allocate(sizeof(frame), alignof(frame))) frame(machine)};
}

/// One call, whose result is constructed at `result`. True if the machine must now return.
/// `make_frame` gives null if it has made the call itself.
template <class MakeFrame>
CSP_DETAIL_GLUE bool call_parks(activation& frame, unsigned park, bool reached, void* result,
                                MakeFrame&& make_frame) {
  if (reached) {
    call_frame* const callee = make_frame();
    *frame.state = park;
    if (callee == nullptr || frame.shared->begin_call(*callee, result, frame.handling))
      return false;
    frame.leaving = true;
    return true;
  }
  if (frame.arrives_at(park)) frame.shared->rethrow_failure();
  return false;
}

/// The first parameter of a twin. It tells apart the twins of one overload set.
template <std::size_t Id>
struct overload {};

/// What a function's probe gives. The probe has the function's own parameters and is never called:
/// the host compiler resolves it as it would the function, and so names the parameters' types.
template <std::size_t Id, class Result, class... Parameters>
struct signature {
  static constexpr std::size_t id = Id;
  using tag = overload<Id>;
  template <std::size_t Index>
  using parameter = nth_type<Index, Parameters...>;
};

// The checks by which the host compiler confirms that a call means what it meant to cspc.

template <class Signature, std::size_t... Ids>
inline constexpr bool is_overload_among = ((Signature::id == Ids) || ...);

template <class Type, class... Expected>
inline constexpr bool is_among = (std::is_same_v<Type, Expected> || ...);

template <class First, class Second>
inline constexpr bool is_same_result =
    std::is_same_v<std::remove_cv_t<First>, std::remove_cv_t<Second>>;

/// Whether the frame that a twin makes gives `Result`. A bare frame does not say.
template <class Entered, class Result>
inline constexpr bool gives = true;
template <class Given, class Result>
inline constexpr bool gives<entered<Given>, Result> = is_same_result<Given, Result>;

/// What the caller keeps for a parameter, given an argument of type `Argument` (`void` if braced):
/// the parameter itself, a reference that binds directly, or the temporary that it binds to.
template <class Parameter, class Argument>
constexpr auto keep_for() {
  using referent = std::remove_reference_t<Parameter>;
  if constexpr (!std::is_reference_v<Parameter> || std::is_function_v<referent>) {
    return type_tag<Parameter>{};
  } else if constexpr (std::is_convertible_v<std::remove_reference_t<Argument>*, referent*> &&
                       !std::is_void_v<Argument>) {
    return type_tag<Argument>{};
  } else if constexpr (std::is_convertible_v<Argument, const volatile referent&>) {
    return type_tag<Parameter>{};
  } else {
    return type_tag<referent>{};
  }
}

template <class Parameter, class Argument = void>
using kept_for = std::remove_cv_t<typename decltype(keep_for<Parameter, Argument>())::type>;

template <class Signature, std::size_t Index, class Argument = void>
using argument = kept_for<typename Signature::template parameter<Index>, Argument>;

/// A kept argument as the twin takes it: with the parameter's own constness and category, so that
/// a template deduces what the original call did.
template <class Signature, std::size_t Index, class Kept>
CSP_DETAIL_GLUE typename Signature::template parameter<Index>&& pass(Kept&& kept) {
  using parameter = typename Signature::template parameter<Index>;
  // A const prvalue initialises a parameter that is not const, and a slot never is.
  return static_cast<parameter&&>(
      const_cast<std::remove_cv_t<std::remove_reference_t<Kept>>&>(kept));
}

/// While a twin is being called, the temporaries of the calling expression. It stays with the
/// stack, since a default argument may park and resume on another thread.
cleanup** default_argument_owner() noexcept;
cleanup** exchange_default_argument_owner(cleanup** owner) noexcept;

class default_arguments {
 public:
  explicit default_arguments(cleanup** owner) : outer_(exchange_default_argument_owner(owner)) {}
  default_arguments(const default_arguments&) = delete;
  default_arguments& operator=(const default_arguments&) = delete;
  ~default_arguments() { exchange_default_argument_owner(outer_); }

 private:
  cleanup** outer_;
};

/// A default argument that must outlive the twin's own short call. Only the callee's scope can
/// evaluate it, so the caller's frame has no place for it.
template <class T>
struct default_argument : cleanup {
  T value;
};

template <class T>
T&& keep(default_argument<T>* made) noexcept {
  cleanup*& newest = *default_argument_owner();
  made->older = std::exchange(newest, made);
  made->destroy = [](cleanup& link) { delete static_cast<default_argument<T>*>(&link); };
  return static_cast<T&&>(made->value);
}

/// For a trivial value. Inside braces, GCC would give `source_location::current()` the place of the
/// default argument instead of the call's.
template <class T>
T&& keep_copy(T value) {
  return machine::keep(new default_argument<T>{{}, static_cast<T&&>(value)});
}

/// Runs a machine to its end on the native stack, as the function that it was made from.
void call_in_place(call_frame& callee, void* result);

}  // namespace csp::detail::machine

#endif
