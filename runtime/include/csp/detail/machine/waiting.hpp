// A machine parks on an operation by keeping it in the frame and returning.
#ifndef CSP_DETAIL_MACHINE_WAITING_HPP
#define CSP_DETAIL_MACHINE_WAITING_HPP

#include <csp/detail/machine/activation.hpp>
#include <csp/detail/machine/locals.hpp>
#include <csp/detail/machine/temporaries.hpp>

#include <utility>

namespace csp::detail::machine {

/// Has the operation started once the machines have left the native stack. Gives false, as it has
/// not completed.
template <class Operation>
bool defer(Operation& operation, calling_run& shared) {
  shared.interrupted = true;
  shared.deferred = &operation;
  shared.start_deferred = [](void* erased, block& self) {
    return static_cast<Operation*>(erased)->start(self);
  };
  return false;
}

/// Starts an operation for a machine that is in a handler, or called as a plain function.
template <class Operation>
[[gnu::noinline]] bool start_indirectly(Operation& operation, calling_run& shared) {
  if (shared.self != nullptr) return machine::defer(operation, shared);
  detail::wait_for(operation);
  return true;
}

/// One park. Its operation lives in the frame until `finish()`, which precedes any later park.
template <class Operation, extent After>
class waiting {
  using place_type = region_slot<region::temporaries, After, sizeof(Operation), alignof(Operation)>;

 public:
  static constexpr extent next = place_type::next;

  CSP_DETAIL_GLUE explicit waiting(activation& frame)
      : frame_(frame), lifetime_(frame, place_type::from(frame.origin)) {}
  waiting(const waiting&) = delete;
  waiting& operator=(const waiting&) = delete;
  CSP_DETAIL_GLUE ~waiting() = default;

  /// True if the machine must now return. `reached` says that user code is running up to this park.
  template <class Make>
  CSP_DETAIL_GLUE bool parks(unsigned park, bool reached, Make& make) {
    if (reached) {
      auto& started = *::new (lifetime_.place()) Operation(make());
      lifetime_.begin();
      frame_.resume_at(park);
      block* const direct = frame_.direct();
      const bool completed = direct != nullptr ? started.start(*direct)
                                               : machine::start_indirectly(started, frame_.calls());
      frame_.leaving = !completed;
      return !completed;
    }
    if (frame_.arrives_at(park)) {
      lifetime_.begin();
      if (frame_.known_direct == nullptr) frame_.calls().rethrow_failure();
    }
    return false;
  }

  CSP_DETAIL_GLUE decltype(auto) finish() {
    lifetime<Operation> ending(frame_, lifetime_.place());
    if constexpr (needs_destroying<Operation>) lifetime_.release();
    ending.begin();
    return bind_name<Operation>(ending.place()).finish();
  }

 private:
  activation& frame_;
  lifetime<Operation> lifetime_;
};

}  // namespace csp::detail::machine

#endif
