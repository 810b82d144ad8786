// The two ways that a machine parks by itself: on an operation, or while code that could not be
// lowered runs on a borrowed stack.
#ifndef CSP_DETAIL_MACHINE_WAITING_HPP
#define CSP_DETAIL_MACHINE_WAITING_HPP

#include <csp/detail/machine/activation.hpp>
#include <csp/detail/machine/locals.hpp>
#include <csp/detail/machine/temporaries.hpp>

#include <exception>
#include <utility>

namespace csp::detail::machine {

/// Runs `action` with `handling`, if any, as the current exception.
template <class Action>
auto while_handling(const std::exception_ptr* handling, Action&& action) {
  if (handling == nullptr) return action();
  try {
    std::rethrow_exception(*handling);
  } catch (...) {
    return action();
  }
}

/// The operation that runs `Action` on a pooled stack.
template <class Action>
class borrowing {
 public:
  borrowing(const activation& frame, Action action)
      : action_(std::move(action)), handling_(frame.handling) {}

  bool start(block& self) { return run_on_borrowed_stack(self, &enter, this); }
  void run_in_place() { action_(); }
  void finish() {
    if (failure_) std::rethrow_exception(std::move(failure_));
  }

 private:
  static void enter(void* erased) noexcept {
    auto& self = *static_cast<borrowing*>(erased);
    try {
      while_handling(self.handling_, self.action_);
    } catch (...) {
      self.failure_ = std::current_exception();
    }
  }

  Action action_;
  const std::exception_ptr* handling_;
  std::exception_ptr failure_;
};

template <class Operation>
void wait_in_place(Operation& operation) {
  wait_for(operation);
}

template <class Action>
void wait_in_place(borrowing<Action>& operation) {
  operation.run_in_place();
}

/// Has the operation started once the machines have left the native stack. Gives false, as it has
/// not completed.
template <class Operation>
bool defer(Operation& operation, run& shared) {
  shared.interrupted = true;
  shared.deferred = &operation;
  shared.start_deferred = [](void* erased, block& self) {
    return static_cast<Operation*>(erased)->start(self);
  };
  return false;
}

/// Starts an operation for a machine that is in a handler, on a borrowed stack, or called as a
/// plain function.
template <class Operation>
[[gnu::noinline]] bool start_indirectly(Operation& operation, run& shared) {
  if (shared.self != nullptr) return machine::defer(operation, shared);
  machine::wait_in_place(operation);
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
      *frame_.state = park;
      const bool completed = frame_.direct != nullptr
                                 ? started.start(*frame_.direct)
                                 : machine::start_indirectly(started, *frame_.shared);
      frame_.leaving = !completed;
      return !completed;
    }
    if (frame_.arrives_at(park)) {
      lifetime_.begin();
      if (frame_.direct == nullptr) frame_.shared->rethrow_failure();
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
