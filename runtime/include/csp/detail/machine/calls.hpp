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
#include <cstdint>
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
  static constexpr std::size_t size = Size;
  static constexpr std::size_t alignment = Alignment;
};

/// The callee's frame lies below the temporaries in `After`, and only for as long as the call
/// lasts.
template <class Entered, extent After>
inline constexpr extent with_room_for = grow(After, Entered::size, Entered::alignment);

/// What a machine tells the twin that it calls. It fits two registers.
struct call_site {
  call_level* level;
  void* result;
};

/// The first parameter of a twin. Its type tells apart the twins of one overload set.
template <std::size_t Id>
struct overload {
  call_site site;
};

/// What it tells a twin whose frame lies inside its own. Such a twin is always inlined.
struct embedded_call {
  activation* caller;
  void* result;
  /// Those that the caller has in use.
  extent temporaries;
};

template <std::size_t Id>
CSP_DETAIL_GLUE void* result_of(const overload<Id>& call) {
  return call.site.result;
}

CSP_DETAIL_GLUE void* result_of(const embedded_call& call) { return call.result; }

/// Which code runs a machine from its start.
enum class first_run : std::uint8_t {
  shared_with_resumption,
  /// A copy that has no resumption in it, and finds the arguments in registers.
  own_copy,
};

/// Runs the machine in the `call_frame` called `head`, and gives whether it has returned. A
/// function would be one more to compile for each machine.
#define CSP_DETAIL_RESUME(frame_type, head, callees)                                              \
  (*__builtin_launder(&reinterpret_cast<frame_type&>(head).machine))(                             \
      ::csp::detail::machine::activation(                                                         \
          head, reinterpret_cast<frame_type&>(head).bytes + frame_type::layout::origin, callees)) \
      .finished

/// In place of a `Runner`, for a frame that lies inside its caller's.
struct within_caller;

/// The layout of a machine's frame. No object of this class is constructed,
/// since the head of a frame outlives the calls that use it.
///
/// `Runner::run` resumes the machine. A twin passes a class of its own, so that the machine's code
/// has a symbol that starts with the twin's name, for a profiler to show.
template <class Machine, class Step, class Runner>
struct frame_of {
  static_assert(!needs_destroying<Machine>, "the caller owns the parameters");
  using layout = typename Step::template layout<>;
  static constexpr bool is_within = std::is_same_v<Runner, within_caller>;
  /// The class whose `run` resumes the machine.
  using runner = std::conditional_t<std::is_void_v<Runner> || is_within, frame_of, Runner>;

  static const call_frame::behaviour methods;

  static bool run(call_frame& frame, call_level& callees) {
    return CSP_DETAIL_RESUME(frame_of, frame, callees);
  }

  call_frame head;
  Machine machine;
  alignas(layout::alignment) std::byte bytes[larger(layout::size, 1)];
};

CSP_DETAIL_BEGIN_OFFSETS
template <class Machine, class Step, class Runner>
constexpr call_frame::behaviour frame_of<Machine, Step, Runner>::methods{
    &runner::run,      is_within ? 0 : sizeof(frame_of),
    alignof(frame_of), offsetof(frame_of, machine),
    sizeof(Machine),   {Step::key::places(), offsetof(call_frame, state)}};
CSP_DETAIL_END_OFFSETS

template <class Machine, class Runner>
using frame_for = frame_of<Machine, step_of<Machine>, Runner>;

/// Whether a new call may use the frame that a level has kept, if it has one.
CSP_DETAIL_GLUE bool can_reuse(const call_frame* ended, const call_frame::behaviour& methods) {
  if (ended == nullptr) return false;
  if (methods.shares_memory()) return ended->capacity >= methods.size;
  return methods.pooled_size() != 0 ? ended->pooled_size == methods.pooled_size()
                                    : ended->methods == &methods;
}

/// Starts the machine whose captures have been put in the frame that the level had kept.
CSP_DETAIL_GLUE bool run_in_reused_frame(call_site site, const call_frame::behaviour& methods) {
  call_level& level = *site.level;
  call_frame& frame = *level.frame;
  frame_link{&frame, &methods, &level.caller, site.result}.write(*level.shared);
  frame.state = 0;
  if (methods.resume(frame, site.level[1])) return true;
  level.frame = nullptr;
  return false;
}

/// The body of a twin: gives the machine a frame, and runs it to its end or its first park.
template <class Runner = void, first_run Start = first_run::shared_with_resumption, std::size_t Id,
          class Machine>
CSP_DETAIL_GLUE entered<typename step_of<Machine>::template result<>> enter(
    overload<Id> call, const Machine& machine) {
  using frame_type = frame_for<Machine, Runner>;
  call_level& level = *call.site.level;
  if (__builtin_expect(!can_reuse(level.frame, frame_type::methods), 0)) {
    const Machine in_memory(machine);  // On the other path it stays in registers.
    return {level.call_in_new_frame(frame_type::methods, call.site.result, &in_memory)};
  }
  auto& frame = *reinterpret_cast<frame_type*>(level.frame);
  [[maybe_unused]] Machine& placed = *::new (static_cast<void*>(&frame.machine)) Machine(machine);
  if constexpr (Start == first_run::own_copy) {
    const frame_link head{level.frame, &frame_type::methods, &level.caller, call.site.result};
    std::byte* const origin = frame.bytes + frame_type::layout::origin;
    if (placed(activation(head, origin, call.site.level[1])).finished) return {true};
    level.frame = nullptr;
    return {false};
  } else {
    return {run_in_reused_frame(call.site, frame_type::methods)};
  }
}

/// Readies the caller for a callee whose frame is not inside its own.
CSP_DETAIL_GLUE call_site site_for(activation& caller, void* result) {
  caller.link();
  caller.callees->caller = caller.own;
  return {caller.callees, result};
}

/// The body of a small twin, which is inlined. The caller's frame has room for this one's for as
/// long as the caller lives, so a large one is allocated after all.
template <class Result, class Machine>
CSP_DETAIL_GLUE auto enter_within(const embedded_call& call, const Machine& machine) {
  using frame_type = frame_for<Machine, within_caller>;
  constexpr std::size_t max_size = red_zone_size == 0 ? 192 : 0;
  activation& caller = *call.caller;
  if constexpr (sizeof(frame_type) <= max_size) {
    using outcome = entered_within<Result, sizeof(frame_type), alignof(frame_type)>;
    if (caller.unwritten != nullptr && caller.unwritten->outer != nullptr) caller.link();
    std::byte* const room =
        caller.origin - round_up(size_of(call.temporaries) + outcome::size, outcome::alignment);
    const frame_link head{::new (room) call_frame, &frame_type::methods, &caller.own, call.result,
                          caller.unwritten};
    auto& frame = *reinterpret_cast<frame_type*>(room);
    Machine& placed = *::new (static_cast<void*>(&frame.machine)) Machine(machine);
    return outcome{{placed(activation(head, frame.bytes + frame_type::layout::origin,
                                      *caller.callees, caller.known_direct))
                        .finished}};
  } else {
    return entered_within<Result, 0, 1>{
        {machine::enter(overload<0>{site_for(caller, call.result)}, machine).finished}};
  }
}

/// Starts the call at `park`, whose result is to be constructed at `result`.
CSP_DETAIL_GLUE call_site begin_call(activation& caller, unsigned park, void* result) {
  *caller.state = park;
  return site_for(caller, result);
}

CSP_DETAIL_GLUE embedded_call begin_embedded_call(activation& caller, unsigned park, void* result,
                                                  extent temporaries) {
  *caller.state = park;
  return {&caller, result, temporaries};
}

/// For a resumption, at the call that is `park`: goes on as if the callee had returned or thrown.
CSP_DETAIL_GLUE void return_to(activation& caller, unsigned park) {
  if (caller.arrives_at(park)) caller.calls().rethrow_failure();
}

/// The same for a machine with very many parks.
namespace outlined {

[[gnu::noinline]] inline call_site begin_call(activation& caller, unsigned park, void* result) {
  return machine::begin_call(caller, park, result);
}

[[gnu::noinline]] inline void return_to(activation& caller, unsigned park) {
  machine::return_to(caller, park);
}

}  // namespace outlined

/// What a function's stub gives. The stub has the function's own parameters and is never called:
/// the host compiler resolves it as it would the function, and so names the parameters' types.
template <std::size_t Id, class Result, class... Parameters>
struct signature {
  static constexpr std::size_t id = Id;
  using tag = overload<Id>;
  using note = Result;
  template <std::size_t Other>
  using with_id = signature<Other, Result, Parameters...>;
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
constexpr auto choose_spill_type() {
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
using spill_type_for =
    std::remove_cv_t<typename decltype(choose_spill_type<Parameter, Argument>())::type>;

template <class Signature, std::size_t Index, class Argument = void>
using argument = spill_type_for<typename Signature::template parameter<Index>, Argument>;

template <class Signature, std::size_t Index>
using parameter_of = typename Signature::template parameter<Index>;

/// A spilled argument as the twin takes it: with the parameter's own constness and category, so
/// that a template deduces what the original call did.
template <class Signature, std::size_t Index, class Spilled>
CSP_DETAIL_GLUE typename Signature::template parameter<Index>&& pass(Spilled&& spilled) {
  using parameter = typename Signature::template parameter<Index>;
  using referent = std::remove_reference_t<Spilled>;
  // A const prvalue initialises a parameter that is not const, and a slot never is.
  if constexpr (std::is_function_v<referent>)
    return spilled;
  else
    return static_cast<parameter&&>(const_cast<std::remove_cv_t<referent>&>(spilled));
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
