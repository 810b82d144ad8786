#ifndef CSP_TESTS_RUNTIME_HAND_MACHINE_HPP
#define CSP_TESTS_RUNTIME_HAND_MACHINE_HPP

// State machines written by hand, so that the seam with generated code is tested without cspc.

#include <csp/csp.hpp>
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

/// A machine that never returns to park, so that every wait in `function` keeps its stack.
template <class F>
csp::task<void> start_opaque_call(const csp::scheduler& where, F function) {
  return start_machine(where, [function](csp::detail::block& /*self*/) {
    function();
    return true;
  });
}

#endif  // CSP_TESTS_RUNTIME_HAND_MACHINE_HPP
