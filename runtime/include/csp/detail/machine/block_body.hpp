// What cspc hands to `csp::go` in place of a callable, and the body that the scheduler then runs.
#ifndef CSP_DETAIL_MACHINE_BLOCK_BODY_HPP
#define CSP_DETAIL_MACHINE_BLOCK_BODY_HPP

#include <csp/detail/machine/activation.hpp>
#include <csp/detail/machine/layout.hpp>
#include <csp/detail/machine/storage.hpp>
#include <csp/detail/spawn.hpp>

#include <cstddef>
#include <tuple>
#include <type_traits>
#include <utility>

namespace csp::detail::machine {

/// A block's own copy of its callable and arguments.
template <class Callable, class... Arguments>
struct bound_call {
  template <class Source, class... Given>
  explicit bound_call(std::in_place_t /*tag*/, Source&& source, Given&&... given)
      : callable(std::forward<Source>(source)), arguments(std::forward<Given>(given)...) {}

  template <class Action>
  CSP_DETAIL_GLUE decltype(auto) with_arguments(Action&& action) {
    return std::apply(action, std::move(arguments));
  }

  Callable callable;
  std::tuple<Arguments...> arguments;
};

template <class Callable>
struct bound_call<Callable> {
  template <class Source>
  explicit bound_call(std::in_place_t /*tag*/, Source&& source)
      : callable(static_cast<Source&&>(source)) {}

  template <class Action>
  CSP_DETAIL_GLUE decltype(auto) with_arguments(Action&& action) {
    return action();
  }

  Callable callable;
};

/// Where a block's chain of calls begins. A block that has none does not pay for it.
template <bool HasChain>
struct call_chain {
  call_frame* frame = nullptr;
};

template <>
struct call_chain<false> {};

/// A go block that was lowered where it stands.
template <class Machine, class Step, class... Arguments>
class machine_body : call_chain<Step::has_chain> {
 public:
  using result_type = typename Step::template result<>;

  template <class Source, class... Given>
  explicit machine_body(Source&& source, Given&&... given)
      : call_(std::in_place, static_cast<Machine&&>(source.machine),
              std::forward<Given>(given)...) {}

  bool resume(block& self, void* result) {
    if constexpr (Step::has_chain) {
      calling_run* const borrowed = calling_run::borrow(self, this->frame);
      if (borrowed == nullptr)
        return calling_run::retry_with_spare(self, &machine_block<machine_body>::resume);
      const run_loan loan{*borrowed};
      calling_run& shared = *borrowed;
      do {
        if (this->frame != nullptr && !shared.resume_calls()) return false;
        if (resume_own(&shared.first_level(), self, result)) return true;
      } while (shared.can_go_on());
      return false;
    } else {
      return resume_own(nullptr, self, result);
    }
  }

  CSP_DETAIL_BEGIN_OFFSETS
  /// `body` is this object's offset in its block.
  static constexpr chain_map chain_at([[maybe_unused]] std::size_t body) {
    if constexpr (Step::has_chain) {
      return {body + offsetof(machine_body, frame),
              {Step::key::places(), body + offsetof(machine_body, state_)}};
    } else {
      return {};
    }
  }
  CSP_DETAIL_END_OFFSETS

 private:
  CSP_DETAIL_GLUE bool resume_own(call_level* callees, block& self, void* result) {
    std::byte* const origin = bytes_ + layout::origin;
    // A prvalue: copying an activation just after filling it in stalls the processor.
    if constexpr (sizeof...(Arguments) == 0) {
      return call_.callable(activation(callees, self, origin, state_, result)).finished;
    } else {
      return call_.with_arguments([&](auto&&... arguments) {
        return call_
            .callable(activation(callees, self, origin, state_, result),
                      std::forward<decltype(arguments)>(arguments)...)
            .finished;
      });
    }
  }

  using layout = typename Step::template layout<>;

  bound_call<Machine, Arguments...> call_;
  alignas(layout::alignment) std::byte bytes_[larger(layout::size, 1)];
  /// The park at which the machine stands, or 0 before it starts.
  unsigned state_ = 0;
};

template <class Machine>
struct go_block {
  using csp_machine_tag = void;
  template <class... Arguments>
  using body = machine_body<Machine, step_of<Machine, Arguments...>, Arguments...>;

  Machine machine;
};

template <class Machine>
go_block(Machine) -> go_block<Machine>;

/// A callable that never parks needs neither states nor a stack.
template <class Callable, class... Arguments>
class straight_body {
 public:
  using result_type = std::decay_t<std::invoke_result_t<Callable, Arguments...>>;

  template <class Source, class... Given>
  explicit straight_body(Source&& source, Given&&... given)
      : call_(std::in_place, std::forward<decltype(source.callable)>(source.callable),
              std::forward<Given>(given)...) {}

  bool resume(block& /*self*/, void* result) {
    call_.with_arguments([&](auto&&... arguments) {
      machine::store<result_type>(result, [&]() -> decltype(auto) {
        // Not std::invoke: <functional> would add a third to the time that a small file takes.
        return std::apply(std::move(call_.callable),
                          std::forward_as_tuple(std::forward<decltype(arguments)>(arguments)...));
      });
    });
    return true;
  }

 private:
  bound_call<Callable, Arguments...> call_;
};

/// `Callable` is a reference unless the source passed a prvalue, so nothing is copied here.
template <class Callable>
struct never_parks {
  using csp_machine_tag = void;
  template <class... Arguments>
  using body = straight_body<std::decay_t<Callable>, Arguments...>;

  Callable callable;
};

template <class Callable>
never_parks(Callable) -> never_parks<Callable>;

/// A callable that is a machine already stays one: a template may be given either kind.
template <class Callable, class = typename std::decay_t<Callable>::csp_machine_tag>
Callable&& stackless(Callable&& callable, int /*preferred*/) {
  return std::forward<Callable>(callable);
}

template <class Callable>
never_parks<Callable&&> stackless(Callable&& callable, long /*otherwise*/) {
  return {std::forward<Callable>(callable)};
}

}  // namespace csp::detail::machine

#endif
