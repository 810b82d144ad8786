// A machine parks on an operation by keeping it in the frame and returning.
#ifndef CSP_DETAIL_MACHINE_WAITING_HPP
#define CSP_DETAIL_MACHINE_WAITING_HPP

#include <csp/detail/machine/activation.hpp>
#include <csp/detail/machine/temporaries.hpp>

namespace csp::detail::machine {

/// Starts an operation for a machine that is in a handler, or called as a plain function. In a
/// handler that waits until the machines have left the native stack, and so this gives false.
[[gnu::noinline]] inline bool start_indirectly(void* operation, start_function start, bool can_fail,
                                               calling_run& shared) {
  if (shared.self == nullptr) {
    (can_fail ? wait : wait_without_fail)(operation, start);
    return true;
  }
  shared.interrupted = true;
  shared.deferred = operation;
  shared.start_deferred = start;
  return false;
}

template <class Operation, extent After>
using operation_slot =
    region_slot<region::temporaries, After, sizeof(Operation), alignof(Operation)>;

/// One park. Its operation lives in the frame until `finish()`, which precedes any later park.
template <class Operation>
struct waiting {  // NOLINT(cppcoreguidelines-special-member-functions): an aggregate
  CSP_DETAIL_GLUE ~waiting() noexcept(ends_quietly<Operation>) {
    if (is_alive && !frame.leaving) __builtin_launder(static_cast<Operation*>(place))->~Operation();
  }

  /// True if the machine must now return. `reached` says that user code is running up to this park,
  /// and has constructed the operation.
  CSP_DETAIL_GLUE bool parks(unsigned park, bool reached) {
    if (reached) {
      is_alive = true;
      frame.resume_at(park);
      block* const direct = frame.direct();
      const bool completed =
          direct != nullptr ? static_cast<Operation*>(place)->start(*direct)
                            : start_indirectly(place, &start_operation<Operation>,
                                               !supports<cannot_fail, Operation>, frame.calls());
      frame.leaving = !completed;
      return !completed;
    }
    if (frame.arrives_at(park)) {
      is_alive = true;
      if (frame.known_direct == nullptr) frame.calls().rethrow_failure();
    }
    return false;
  }

  CSP_DETAIL_GLUE decltype(auto) finish() {
    is_alive = false;
    const waiting ending{frame, place, true};
    return __builtin_launder(static_cast<Operation*>(place))->finish();
  }

  activation& frame;
  void* place;
  bool is_alive = false;
};

namespace outlined {

template <class Operation>
[[gnu::noinline]] bool parks(waiting<Operation>& pending, unsigned park, bool reached) {
  return pending.parks(park, reached);
}

}  // namespace outlined

}  // namespace csp::detail::machine

#endif
