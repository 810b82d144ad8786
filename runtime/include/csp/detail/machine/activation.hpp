// One run of a machine, from its resumption to its next park or its end.
//
// A machine resumes by descending: it starts at the top of its body, skips statements, passes
// through each declaration to bind its name again, and runs user code from the park it had reached.
//
// Once a park is published another worker may resume the block and free its frames. So all that a
// parking machine still reads on its way out (`activation`, `run` and the guards of its locals)
// lives on the native stack.
#ifndef CSP_DETAIL_MACHINE_ACTIVATION_HPP
#define CSP_DETAIL_MACHINE_ACTIVATION_HPP

#include <csp/detail/block.hpp>
#include <csp/detail/machine/storage.hpp>

#include <cstddef>
#include <exception>
#include <utility>

namespace csp::detail::machine {

struct run;

/// The frame of a call to a lowered function.
struct call_frame {
  struct behaviour {
    /// True if the function has returned.
    bool (*resume)(call_frame&, run&);
    void (*destroy)(call_frame&) noexcept;
  };

  const behaviour* methods;
  /// Null if the block itself made the call.
  call_frame* caller;
  void* result;
  /// The exception whose handler made this call, directly or not.
  const std::exception_ptr* handling;
};

/// What the machines of one block share while a worker runs it.
struct run {
  run(block* runner, call_frame** innermost_call) : self(runner), innermost(innermost_call) {}

  /// Resumes the innermost calls until the block's own machine can go on (true) or the block has
  /// parked (false).
  bool resume_calls();

  /// Runs `callee` as a call from the innermost frame. False if it has yet to return.
  bool begin_call(call_frame& callee, void* result, const std::exception_ptr* handling);

  /// After a machine returned unfinished: false if the block has parked.
  bool can_go_on() { return interrupted && end_interruption(); }

  void rethrow_failure() {
    if (failure) throw_failure();
  }

  /// Null if the machines are called as plain functions: their parks then wait in place.
  block* self;
  /// Null for a block that calls no machine.
  call_frame** innermost;
  /// Calls in progress on the native stack.
  unsigned depth = 0;
  /// The machines are leaving only to clear the native stack, not because a park is published.
  bool interrupted = false;
  /// An operation to start once they have left. A park inside a handler is published this late so
  /// that the old worker holds no reference to the exception when a new one finishes with it.
  bool (*start_deferred)(void* operation, block&) = nullptr;
  void* deferred = nullptr;
  /// Thrown at the park where the innermost machine resumes.
  std::exception_ptr failure;

 private:
  bool end_interruption();
  [[noreturn]] void throw_failure();
};

struct activation {
  CSP_DETAIL_GLUE activation(run& shared_run, block* unhindered, std::byte* frame_origin,
                             unsigned& saved_state, void* result_place,
                             const std::exception_ptr* handled)
      : shared(&shared_run),
        direct(unhindered),
        origin(frame_origin),
        state(&saved_state),
        result(result_place),
        handling(handled),
        target(saved_state) {}

  [[nodiscard]] CSP_DETAIL_GLUE bool running() const { return target == 0; }
  [[nodiscard]] CSP_DETAIL_GLUE bool resuming() const { return target != 0; }

  /// Ends the descent if it was bound for `park`.
  CSP_DETAIL_GLUE bool arrives_at(unsigned park) {
    if (target != park) return false;
    target = 0;
    return true;
  }

  run* shared;
  /// The block, unless parks must be deferred or must wait in place.
  block* direct;
  std::byte* origin;
  unsigned* state;
  void* result;
  const std::exception_ptr* handling;
  /// The park being descended to; 0 once user code runs.
  unsigned target;
  /// The machine is returning without ending any lifetime.
  bool leaving = false;
};

/// What one run of a machine returns.
template <class Machine, class... Arguments>
using step_of =
    decltype(std::declval<Machine&>()(std::declval<activation>(), std::declval<Arguments>()...));

}  // namespace csp::detail::machine

#endif
