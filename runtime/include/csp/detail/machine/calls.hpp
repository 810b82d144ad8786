// Calls from one machine to another.
//
// A function that may park keeps its definition and gains a twin, which runs its machine in a
// frame. As in the platform's own convention the caller owns the parameters and the result, so a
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

/// What a twin gives: whether its call has returned. If not, the caller must return too.
struct call_outcome {
  bool finished;
};

/// The same for a call that gives a `Result`.
template <class Result>
struct entered {
  using result = Result;
  bool finished;

  operator call_outcome() const { return {finished}; }

  /// A machine's result loses the qualifiers that its function declares, and is void if the
  /// function has no `return`.
  template <class Declared, class = std::enable_if_t<std::is_void_v<Result> ||
                                                     std::is_same_v<std::remove_cv_t<Declared>,
                                                                    std::remove_cv_t<Result>>>>
  operator entered<Declared>() const {
    return {finished};
  }
};

/// The same from a twin that wants its frame inside its caller's.
template <class Result, std::size_t Size, std::size_t Alignment>
struct entered_within : entered<Result> {
  struct room {
    alignas(Alignment) std::byte bytes[Size];
  };
};

/// The first parameter of a twin. Its type tells apart the twins of one overload set.
template <std::size_t Id>
struct overload {
  call_site site;
};

/// Ends a call that returns or throws. Only one that `Nests` other calls can deepen the native
/// stack.
template <bool Nests>
class native_call {
 public:
  CSP_DETAIL_GLUE native_call(calling_run& shared, call_frame& frame,
                              const call_frame::behaviour& methods)
      : shared_(shared), frame_(frame), methods_(methods) {
    if constexpr (Nests) --shared.nesting_left;
  }
  native_call(const native_call&) = delete;
  native_call& operator=(const native_call&) = delete;
  CSP_DETAIL_GLUE ~native_call() {
    if constexpr (Nests) ++shared_.nesting_left;
    if (has_ended) shared_.keep_spare(frame_, methods_);
  }

  bool has_ended = true;

 private:
  calling_run& shared_;
  call_frame& frame_;
  const call_frame::behaviour& methods_;
};

/// Which code runs a machine from its start. A copy of its own has no descent in it, and finds the
/// arguments in registers.
enum class first_run : bool { shared_with_resumption, own_copy };

/// In place of a `Runner`, for a frame that lies inside its caller's.
struct within_caller;

/// `Runner::run` calls `resume`. A twin passes a class of its own, so that the machine's code has a
/// symbol that starts with the twin's name, for a profiler to show.
template <class Machine, class Step, class Runner>
class frame_of : public call_frame {
  static_assert(std::is_trivially_destructible_v<Machine>, "the caller owns the parameters");

 public:
  template <first_run Start>
  CSP_DETAIL_GLUE static bool call(const call_site& given, const Machine& machine) {
    // Read before anything is called, so that a compiler may pass these in registers.
    const call_site site{given.caller, given.shared, given.result};
    calling_run& shared = *site.shared;
    auto& frame = *::new (shared.take_frame(own_methods)) frame_of(site, machine);
    if (Step::calls && __builtin_expect(shared.nesting_left == 0, 0)) {
      *shared.innermost = &frame;
      shared.interrupted = true;
      return false;
    }
    native_call<Step::calls> running(shared, frame, own_methods);
    if constexpr (Start == first_run::own_copy)
      running.has_ended = frame.run_from(0, shared);
    else
      running.has_ended = runner::run(frame, shared);
    return running.has_ended;
  }

  /// The machine calls no other, so the native stack cannot grow deep here.
  CSP_DETAIL_GLUE static bool call_within(const call_site& site, const Machine& machine) {
    return (::new (site.room) frame_of(site, machine))->run_from(0, *site.shared);
  }

  CSP_DETAIL_GLUE static bool resume(call_frame& erased, calling_run& shared) {
    auto& self = static_cast<frame_of&>(erased);
    return self.run_from(self.storage_.state, shared);
  }

 private:
  struct own_runner {
    static bool run(call_frame& erased, calling_run& shared) { return resume(erased, shared); }
  };
  static constexpr bool is_within = std::is_same_v<Runner, within_caller>;
  using runner = std::conditional_t<std::is_void_v<Runner> || is_within, own_runner, Runner>;

  CSP_DETAIL_GLUE frame_of(const call_site& site, const Machine& machine)
      : call_frame{&own_methods, site.caller, site.result, site.shared->handling},
        machine_(machine) {}

  CSP_DETAIL_GLUE bool run_from(unsigned park, calling_run& shared) {
    return machine_(activation(shared, *this, storage_.origin(), storage_.state, park)).finished;
  }

  static const behaviour own_methods;

  Machine machine_;
  frame_storage<typename Step::template layout<>> storage_;
};

CSP_DETAIL_BEGIN_OFFSETS
template <class Machine, class Step, class Runner>
constexpr call_frame::behaviour frame_of<Machine, Step, Runner>::own_methods{
    &runner::run,
    is_within ? 0 : sizeof(frame_of),
    alignof(frame_of),
    Step::id % calling_run::spare_list_count,
    {Step::key::places(), offsetof(frame_of, storage_.state)}};
CSP_DETAIL_END_OFFSETS

template <class Machine, class Runner>
using frame_for = frame_of<Machine, step_of<Machine>, Runner>;

/// The body of a twin: gives the machine a frame, and runs it to its end or its first park.
template <class Runner = void, first_run Start = first_run::shared_with_resumption, std::size_t Id,
          class Machine>
CSP_DETAIL_GLUE entered<typename step_of<Machine>::template result<>> enter(
    const overload<Id>& call, const Machine& machine) {
  return {frame_for<Machine, Runner>::template call<Start>(call.site, machine)};
}

/// The body of a small twin, which is inlined. The caller's frame has room for this one's for as
/// long as the caller lives, so a large one is allocated after all.
template <class Result, std::size_t Id, class Machine>
CSP_DETAIL_GLUE auto enter_within(const overload<Id>& call, const Machine& machine) {
  using frame = frame_for<Machine, within_caller>;
  constexpr std::size_t max_size = 192;
  if constexpr (sizeof(frame) <= max_size) {
    return entered_within<Result, sizeof(frame), alignof(frame)>{
        {frame::call_within(call.site, machine)}};
  } else {
    return entered_within<Result, 1, 1>{{machine::enter(call, machine).finished}};
  }
}

/// One call, whose result is constructed at `result`. True if the machine must now return.
template <class Call>
CSP_DETAIL_GLUE bool call_parks(activation& frame, unsigned park, bool reached, void* result,
                                Call&& call_twin, void* room = nullptr) {
  if (!reached) {
    if (frame.arrives_at(park)) frame.shared->rethrow_failure();
    return false;
  }
  *frame.state = park;
  const call_outcome outcome = call_twin(call_site{frame.own, &frame.calls(), result, room});
  frame.leaving = !outcome.finished;
  return frame.leaving;
}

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

/// Whether a twin gives `Result`. A bare `call_outcome` does not say.
template <class Entered, class Result>
inline constexpr bool gives = true;
template <class Given, class Result>
inline constexpr bool gives<entered<Given>, Result> = is_same_result<Given, Result>;
template <class Given, std::size_t Size, std::size_t Alignment, class Result>
inline constexpr bool gives<entered_within<Given, Size, Alignment>, Result> =
    is_same_result<Given, Result>;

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

}  // namespace csp::detail::machine

#endif
