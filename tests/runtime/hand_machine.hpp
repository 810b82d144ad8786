#ifndef CSP_TESTS_RUNTIME_HAND_MACHINE_HPP
#define CSP_TESTS_RUNTIME_HAND_MACHINE_HPP

// State machines written by hand, so that the seam with generated code is tested without cspc.

#include <csp/csp.hpp>
#include <exception>
#include <utility>

/// Makes a block of `Step`, whose `bool operator()(block&)` gives false when it has parked.
template <class Step>
struct hand_machine {
  using csp_machine_tag = void;

  template <class...>
  struct body {
    using result_type = void;
    explicit body(hand_machine machine) : step(std::move(machine.step)) {}
    bool resume(csp::detail::block& self, void* /*result*/) { return step(self); }
    Step step;
  };

  Step step;
};

template <class Step>
csp::task<void> start_machine(const csp::scheduler& where, Step step) {
  return where.go(hand_machine<Step>{std::move(step)});
}

/// A machine that never parks, so that every wait inside `function` is one that nobody foresaw.
template <class F>
csp::task<void> start_opaque_call(const csp::scheduler& where, F function) {
  return start_machine(where, [function](csp::detail::block& /*self*/) {
    function();
    return true;
  });
}

/// A machine that makes one call on a borrowed stack.
template <class F>
struct borrowing_step {
  bool operator()(csp::detail::block& self) {
    const auto call = [](void* step) noexcept {
      auto& own = *static_cast<borrowing_step*>(step);
      try {
        own.function();
      } catch (...) {
        own.error = std::current_exception();
      }
    };
    if (!std::exchange(called, true) && !csp::detail::run_on_borrowed_stack(self, call, this)) {
      return false;
    }
    if (error) std::rethrow_exception(error);
    return true;
  }

  F function;
  std::exception_ptr error = nullptr;
  bool called = false;
};

template <class F>
csp::task<void> start_borrowing_call(const csp::scheduler& where, F function) {
  return start_machine(where, borrowing_step<F>{std::move(function)});
}

#endif  // CSP_TESTS_RUNTIME_HAND_MACHINE_HPP
