// One run of a machine, from its resumption to its next park or its end.
//
// A machine resumes from the top: it starts at the top of its body, skips statements, passes
// through each declaration to bind its name again, and runs user code from the park it had reached.
//
// Once a park is published another worker may resume the block and free its frames. So all that a
// parking machine still reads on its way out (`activation`, `run` and the guards of its locals)
// lives on the native stack.
#ifndef CSP_DETAIL_MACHINE_ACTIVATION_HPP
#define CSP_DETAIL_MACHINE_ACTIVATION_HPP

#include <csp/detail/block.hpp>
#include <csp/detail/machine/call_chain.hpp>
#include <csp/detail/machine/storage.hpp>

#include <cstddef>
#include <utility>

namespace csp::detail::machine {

/// What the head of a new frame is to hold. Only a park or a further call needs it there, so a call
/// that returns before either never writes it.
struct frame_link {
  CSP_DETAIL_GLUE void write(const calling_run& shared) const {
    frame->methods = methods;
    frame->caller = *caller;
    frame->result = result;
    frame->handling = shared.handling;
  }

  call_frame* frame;
  const call_frame::behaviour* methods;
  call_frame* const* caller;
  void* result;
  /// That of the frame which this one lies inside, if it is unwritten too.
  const frame_link* outer = nullptr;
};

/// A called machine reads what it can from the run when it needs it. A value that it held instead
/// would take a register, which even a call that returns at once would have to save.
struct activation {
  /// For a block's own machine. `first_level` is null unless it has a chain.
  CSP_DETAIL_GLUE activation(call_level* first_level, block& self, std::byte* frame_origin,
                             unsigned& saved_state, void* result_place)
      : known_direct(&self),
        origin(frame_origin),
        state(&saved_state),
        result(result_place),
        callees(first_level),
        target(saved_state),
        has_chain(first_level != nullptr) {}

  /// For a called machine that is resumed.
  CSP_DETAIL_GLUE activation(call_frame& called, std::byte* frame_origin, call_level& own_callees)
      : origin(frame_origin),
        state(&called.state),
        result(called.result),
        own(&called),
        callees(&own_callees),
        target(called.state) {}

  /// For one that starts.
  CSP_DETAIL_GLUE activation(const frame_link& head, std::byte* frame_origin,
                             call_level& own_callees, block* direct_if_known = nullptr)
      : known_direct(direct_if_known),
        origin(frame_origin),
        state(&head.frame->state),
        result(head.result),
        own(head.frame),
        callees(&own_callees),
        unwritten(&head) {}

  [[nodiscard]] CSP_DETAIL_GLUE bool running() const { return target == 0; }
  [[nodiscard]] CSP_DETAIL_GLUE bool resuming() const { return target != 0; }

  /// Whether leaving a full-expression destroys its temporaries. A resumption that passes by finds
  /// their space reused, and must leave it alone.
  [[nodiscard]] CSP_DETAIL_GLUE bool ends_temporaries() const { return running() && !leaving; }

  /// Ends the resumption if it was bound for `park`.
  CSP_DETAIL_GLUE bool arrives_at(unsigned park) {
    if (target != park) return false;
    target = 0;
    return true;
  }

  /// Makes the frame fit to be resumed, or returned to by a call that was.
  CSP_DETAIL_GLUE void link() {
    if (unwritten == nullptr) return;
    unwritten->write(calls());
    if (unwritten->outer != nullptr) unwritten->outer->write(calls());
    unwritten = nullptr;
  }

  /// Has the block resume in this machine, at `park`.
  CSP_DETAIL_GLUE void resume_at(unsigned park) {
    *state = park;
    if (!has_chain) return;
    link();
    *calls().innermost = own;
  }

  /// Only if it has a chain.
  [[nodiscard]] CSP_DETAIL_GLUE calling_run& calls() const { return *callees->shared; }

  /// The block, unless parks must be deferred or must wait in place.
  [[nodiscard]] CSP_DETAIL_GLUE block* direct() const {
    return known_direct != nullptr ? known_direct : calls().direct;
  }

  /// Set only in a block's own machine and those inlined into it, outside their handlers.
  block* known_direct = nullptr;
  std::byte* origin;
  unsigned* state;
  void* result;
  /// Null for a block's own machine.
  call_frame* own = nullptr;
  /// Where its calls go.
  call_level* callees = nullptr;
  /// Null once the head of `own` is written.
  const frame_link* unwritten = nullptr;
  /// The park being resumed at; 0 once user code runs.
  unsigned target = 0;
  /// It is called, calls another or parks in a handler, and so has a `calling_run`.
  bool has_chain = true;
  /// The machine is returning without ending any lifetime.
  bool leaving = false;
};

/// What one run of a machine returns.
template <class Machine, class... Arguments>
using step_of =
    decltype(std::declval<Machine&>()(std::declval<activation>(), std::declval<Arguments>()...));

}  // namespace csp::detail::machine

#endif
