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
  struct room {
    alignas(Alignment) std::byte bytes[Size];
  };
};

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
  void* room;
};

template <std::size_t Id>
CSP_DETAIL_GLUE void* result_of(const overload<Id>& call) {
  return call.site.result;
}

CSP_DETAIL_GLUE void* result_of(const embedded_call& call) { return call.result; }

/// Which code runs a machine from its start.
enum class first_run : std::uint8_t {
  shared_with_resumption,
  /// A copy that has no descent in it, and finds the arguments in registers.
  own_copy,
};

/// In place of a `Runner`, for a frame that lies inside its caller's.
struct within_caller;

/// The layout of a machine's frame, and the ways to run it. No object of this class is constructed,
/// since the head of a frame outlives the calls that use it.
///
/// `Runner::run` calls `resume`. A twin passes a class of its own, so that the machine's code has a
/// symbol that starts with the twin's name, for a profiler to show.
template <class Machine, class Step, class Runner>
class frame_of {
  static_assert(std::is_trivially_destructible_v<Machine>, "the caller owns the parameters");

 public:
  template <first_run Start>
  CSP_DETAIL_GLUE static bool call(call_site site, const Machine& machine) {
    call_level& level = *site.level;
    if (__builtin_expect(level.frame == nullptr || !fits_in(*level.frame), 0)) {
      const Machine in_memory(machine);  // On the other path it stays in registers.
      return level.call_in_new_frame(own_methods, site.result, &in_memory);
    }
    call_frame& frame = *level.frame;
    call_level& callees = site.level[1];
    const frame_link head{&frame, &own_methods, &level.caller, site.result};
    Machine& placed = *::new (captures_of(frame)) Machine(machine);
    bool finished = false;
    if constexpr (Start == first_run::own_copy) {
      finished = placed(activation(head, origin_of(frame), callees)).finished;
    } else {
      head.write(*level.shared);
      frame.state = 0;
      finished = runner::run(frame, callees);
    }
    if (!finished) level.frame = nullptr;
    return finished;
  }

  CSP_DETAIL_GLUE static bool call_within(const embedded_call& call, const Machine& machine) {
    activation& caller = *call.caller;
    if (caller.unwritten != nullptr && caller.unwritten->outer != nullptr) caller.link();
    call_frame& frame = *::new (call.room) call_frame;
    const frame_link head{&frame, &own_methods, &caller.own, call.result, caller.unwritten};
    Machine& placed = *::new (captures_of(frame)) Machine(machine);
    return placed(activation(head, origin_of(frame), *caller.callees, caller.known_direct))
        .finished;
  }

  CSP_DETAIL_GLUE static bool resume(call_frame& frame, call_level& callees) {
    Machine& placed = *machine::object_at<Machine>(captures_of(frame));
    return placed(activation(frame, origin_of(frame), callees)).finished;
  }

 private:
  struct own_runner {
    static bool run(call_frame& frame, call_level& callees) { return resume(frame, callees); }
  };
  static constexpr bool is_within = std::is_same_v<Runner, within_caller>;
  using runner = std::conditional_t<std::is_void_v<Runner> || is_within, own_runner, Runner>;
  using layout = typename Step::template layout<>;

  CSP_DETAIL_GLUE static bool fits_in(const call_frame& ended) {
    return own_methods.shares_memory() ? ended.capacity >= sizeof(frame_of)
                                       : ended.methods == &own_methods;
  }

  CSP_DETAIL_BEGIN_OFFSETS
  CSP_DETAIL_GLUE static void* captures_of(call_frame& frame) {
    return reinterpret_cast<std::byte*>(&frame) + offsetof(frame_of, machine_);
  }
  CSP_DETAIL_GLUE static std::byte* origin_of(call_frame& frame) {
    return reinterpret_cast<std::byte*>(&frame) + offsetof(frame_of, bytes_) + layout::origin;
  }
  CSP_DETAIL_END_OFFSETS

  static const call_frame::behaviour own_methods;

  call_frame head_;
  Machine machine_;
  alignas(layout::alignment) std::byte bytes_[larger(layout::size, 1)];
};

CSP_DETAIL_BEGIN_OFFSETS
template <class Machine, class Step, class Runner>
constexpr call_frame::behaviour frame_of<Machine, Step, Runner>::own_methods{
    &runner::run,      is_within ? 0 : sizeof(frame_of),
    alignof(frame_of), offsetof(frame_of, machine_),
    sizeof(Machine),   {Step::key::places(), offsetof(call_frame, state)}};
CSP_DETAIL_END_OFFSETS

template <class Machine, class Runner>
using frame_for = frame_of<Machine, step_of<Machine>, Runner>;

/// The body of a twin: gives the machine a frame, and runs it to its end or its first park.
template <class Runner = void, first_run Start = first_run::shared_with_resumption, std::size_t Id,
          class Machine>
CSP_DETAIL_GLUE entered<typename step_of<Machine>::template result<>> enter(
    overload<Id> call, const Machine& machine) {
  return {frame_for<Machine, Runner>::template call<Start>(call.site, machine)};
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
  constexpr std::size_t max_size = red_zone_size == 0 ? 192 : 0;
  constexpr bool fits = sizeof(frame_for<Machine, within_caller>) <= max_size;
  using frame = frame_for<Machine, std::conditional_t<fits, within_caller, void>>;
  bool finished = false;
  if constexpr (fits) {
    finished = frame::call_within(call, machine);
  } else {
    finished = frame::template call<first_run::shared_with_resumption>(
        machine::site_for(*call.caller, call.result), machine);
  }
  return entered_within<Result, fits ? sizeof(frame) : 1, fits ? alignof(frame) : 1>{{finished}};
}

/// One call, whose result is constructed at `result`. True if the machine must now return. There is
/// a `room` if the callee's frame lies inside this one.
template <class Call, class... Room>
CSP_DETAIL_GLUE bool call_parks(activation& frame, unsigned park, bool reached, void* result,
                                Call&& call_twin, Room... room) {
  if (!reached) {
    if (frame.arrives_at(park)) frame.calls().rethrow_failure();
    return false;
  }
  *frame.state = park;
  if constexpr (sizeof...(Room) == 0)
    frame.leaving = !call_twin(machine::site_for(frame, result)).finished;
  else
    frame.leaving = !call_twin(embedded_call{&frame, result, room...}).finished;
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
