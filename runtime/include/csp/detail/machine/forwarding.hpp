// The runtime's own machines, which stand between a caller and a twin where a library function or
// the calling convention would hold something on the native stack.
//
// A machine may start only after the native stack has been cleared. So it captures by value, or
// refers to what a frame holds.
#ifndef CSP_DETAIL_MACHINE_FORWARDING_HPP
#define CSP_DETAIL_MACHINE_FORWARDING_HPP

#include <csp/detail/machine/calls.hpp>

#include <cstddef>
#include <type_traits>
#include <utility>

namespace csp::detail::machine {

/// A capture: the address of what a reference refers to, and otherwise a copy.
template <class T>
struct carried {
  static carried of(std::remove_reference_t<T>& source) {
    if constexpr (std::is_reference_v<T>)
      return {__builtin_addressof(source)};
    else
      return {source};
  }

  T&& get() {
    if constexpr (std::is_reference_v<T>)
      return static_cast<T>(*value);
    else
      return static_cast<T&&>(value);
  }

  stored<T> value;
};

struct no_cleanup {};

/// Room in a frame for one parameter or temporary.
template <class T>
class frame_value : std::conditional_t<needs_destroying<T>, cleanup, no_cleanup> {
 public:
  void* place() { return bytes_; }

  /// Once it has been constructed.
  std::add_rvalue_reference_t<T> adopt([[maybe_unused]] cleanup*& newest) {
    if constexpr (needs_destroying<T>) {
      this->older = std::exchange(newest, static_cast<cleanup*>(this));
      this->destroy = &end;
    }
    return machine::load<T>(place());
  }

  template <class Make>
  std::add_rvalue_reference_t<T> make(cleanup*& newest, Make make_value) {
    machine::store<T>(place(), make_value);
    return adopt(newest);
  }

 private:
  static void end(cleanup& link) { destroy_stored<T>(static_cast<frame_value&>(link).place()); }

  alignas(stored<T>) std::byte bytes_[sizeof(stored<T>)];
};

/// The base of what such a machine keeps in its frame.
struct forwarding_locals {
  /// See `machine_map`.
  static constexpr const char* places = "(forwarded call)\n1\n<csp>";

  cleanup* newest = nullptr;
};

template <class Locals>
struct forwarding_step {
  struct key {
    static constexpr const char* places() { return Locals::places; }
  };
  template <class = void>
  struct layout {
    static constexpr std::size_t size = sizeof(Locals);
    static constexpr std::size_t alignment = alignof(Locals);
    static constexpr std::size_t origin = 0;
  };
  template <class = void>
  using result = void;

  bool finished;
};

/// Calls `body(frame, locals)`, which has one park and gives whether it has finished, as a machine.
/// The values on the list of `locals` end on every way out except parking.
template <class Locals, class Body>
call_outcome run_in_frame(call_site site, Body body) {
  auto machine = [body](activation frame) mutable -> forwarding_step<Locals> {
    struct ending {
      ~ending() noexcept(false) {
        if (!frame.leaving && locals.newest != nullptr) run_cleanups(locals.newest);
      }
      const activation& frame;
      Locals& locals;
    } const own{frame, frame.running() ? *::new (static_cast<void*>(frame.origin)) Locals
                                       : machine::load<Locals, Locals&>(frame.origin)};
    return {body(frame, own.locals)};
  };
  return machine::enter(overload<0>{site}, machine);
}

/// The one park of such a machine. True if it must now return.
template <class Call>
bool forwarded_call_parks(activation& frame, void* result, Call call) {
  if (frame.running())
    frame.leaving = !call(machine::begin_call(frame, 1, result)).finished;
  else
    machine::return_to(frame, 1);
  return frame.leaving;
}

/// `call(site, arguments...)`, with the arguments that are not references in a frame.
template <class Call, class... Arguments>
call_outcome call_with_copies(call_site site, Call call, carried<Arguments>... arguments) {
  return machine::run_in_frame<forwarding_locals>(
      site, [=](activation& frame, forwarding_locals& /*none*/) mutable {
        return !machine::forwarded_call_parks(frame, frame.result, [&](call_site inner) {
          return call_outcome{call(inner, arguments.get()...)};
        });
      });
}

/// In place of the `Result` of a call that is a statement. Its value ends before its parameters.
struct discarded;

/// A call whose arguments are not written at a call site, and whose result is converted to
/// `Result`. `Callee` is a `callee`. An `Argument` that is no reference is an object
/// that nobody else can see; a `Callable` that is none is copied.
template <class Result, class Callee, class Callable, class Indices, class... Arguments>
class forwarded_call;

template <class Result, class Callee, class Callable, std::size_t... Index, class... Arguments>
class forwarded_call<Result, Callee, Callable, std::index_sequence<Index...>, Arguments...> {
 public:
  static call_outcome make(call_site site, Callable&& callable, Arguments&&... arguments) {
    if constexpr (gives_the_result && (is_the_parameter<Index, Arguments> && ...)) {
      return Callee::template enter<given>(
          static_cast<Callable&&>(callable), typename signature::tag{site},
          machine::pass<signature, Index>(static_cast<Arguments&&>(arguments))...);
    } else {
      return make_in_frame(site, carried<Callable>::of(callable),
                           carried<Arguments&&>::of(arguments)...);
    }
  }

 private:
  using signature =
      decltype(Callee::stub_of(std::declval<Callable>())(std::declval<Arguments>()...));
  using given = decltype(std::declval<Callable>()(std::declval<Arguments>()...));
  static constexpr bool wants_none = std::is_void_v<Result> || std::is_same_v<Result, discarded>;
  static constexpr bool gives_the_result =
      wants_none ? std::is_void_v<given> : is_same_result<given, Result>;

  template <std::size_t Position, class Argument>
  using kept = argument<signature, Position, Argument&&>;

  template <std::size_t Position, class Argument>
  static constexpr bool is_the_parameter =
      std::is_same_v<kept<Position, Argument>, Argument&&> ||
      (std::is_scalar_v<Argument> && std::is_same_v<kept<Position, Argument>, Argument>);

  template <std::size_t Position, class Argument>
  struct parameter {
    decltype(auto) make(cleanup*& newest, Argument&& source) {
      return machine::pass<signature, Position>(value.make(
          newest, [&]() -> kept<Position, Argument> { return static_cast<Argument&&>(source); }));
    }

    frame_value<kept<Position, Argument>> value;
  };

  struct locals : forwarding_locals, parameter<Index, Arguments>... {
    frame_value<std::conditional_t<gives_the_result, void, std::remove_cv_t<given>>> result;
  };

  /// `std::function` gets the result from a function that has ended the parameters by then.
  static void finish(locals& own, [[maybe_unused]] void* place) {
    cleanup* parameters = nullptr;
    if constexpr (!std::is_same_v<Result, discarded>) std::swap(parameters, own.newest);
    [[maybe_unused]] auto&& value = own.result.adopt(own.newest);
    if (parameters != nullptr) run_cleanups(parameters);
    if constexpr (!wants_none)
      machine::store<Result>(place, [&]() -> Result { return static_cast<given&&>(value); });
  }

  static call_outcome make_in_frame(call_site site, carried<Callable> callable,
                                    carried<Arguments&&>... arguments) {
    return machine::run_in_frame<locals>(site, [=](activation& frame, locals& own) mutable {
      // The parameters are made as the arguments of one call, and so in the compiler's own order.
      const auto enter = [&](call_site inner) {
        return Callee::template enter<given>(
            callable.get(), typename signature::tag{inner},
            static_cast<parameter<Index, Arguments>&>(own).make(own.newest, arguments.get())...);
      };
      if (forwarded_call_parks(frame, gives_the_result ? frame.result : own.result.place(), enter))
        return false;
      if constexpr (!gives_the_result) finish(own, frame.result);
      return true;
    });
  }
};

template <class Result, class Callee, class Callable, class... Arguments>
using forwarding =
    forwarded_call<Result, Callee, Callable, std::index_sequence_for<Arguments...>, Arguments...>;

}  // namespace csp::detail::machine

#endif
