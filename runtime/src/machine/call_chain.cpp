// The chain of lowered calls of one block. The innermost frame is resumed directly, so neither the
// time to resume nor the native stack grows with the depth of the chain.
#include <csp/detail/machine/calls.hpp>
#include <csp/detail/machine/waiting.hpp>

#include <utility>

#include "stack/stack.hpp"

namespace csp::detail::machine {
namespace {

/// Calls nest natively up to here, which spares most of them a second descent into their caller.
constexpr unsigned max_native_depth = 32;

void pop(call_frame*& innermost) {
  call_frame& ended = *std::exchange(innermost, innermost->caller);
  ended.methods->destroy(ended);
}

/// Pops the frame that is running if it returns or throws.
class native_call {
 public:
  explicit native_call(run& shared) : shared_(shared) { ++shared_.depth; }
  native_call(const native_call&) = delete;
  native_call& operator=(const native_call&) = delete;
  ~native_call() {
    --shared_.depth;
    if (ended_) pop(*shared_.innermost);
  }

  bool resume(call_frame& frame) {
    ended_ = frame.methods->resume(frame, shared_);
    return ended_;
  }

 private:
  run& shared_;
  bool ended_ = true;
};

}  // namespace

bool run::begin_call(call_frame& callee, void* result, const std::exception_ptr* handling) {
  callee.caller = std::exchange(*innermost, &callee);
  callee.result = result;
  callee.handling = handling;
  if (depth >= max_native_depth && self != nullptr) {
    interrupted = true;
    return false;
  }
  return native_call(*this).resume(callee);
}

bool run::resume_calls() {
  while (*innermost != nullptr) {
    call_frame& frame = **innermost;
    try {
      // The handler that made the call is no longer on the native stack, so one stands in for it.
      const bool returned =
          while_handling(frame.handling, [&] { return native_call(*this).resume(frame); });
      if (!returned && !interrupted) return false;
    } catch (...) {
      failure = std::current_exception();
    }
    if (interrupted && !end_interruption()) return false;
  }
  return true;
}

bool run::end_interruption() {
  interrupted = false;
  const auto start = std::exchange(start_deferred, nullptr);
  try {
    return start == nullptr || start(deferred, *self);
  } catch (...) {
    failure = std::current_exception();
    return true;
  }
}

void run::throw_failure() { std::rethrow_exception(std::exchange(failure, nullptr)); }

void call_in_place(call_frame& callee, void* result) {
  call_frame* innermost = nullptr;
  run(nullptr, &innermost).begin_call(callee, result, nullptr);
}

void run_cleanups(cleanup*& newest) {
  while (newest != nullptr) {
    cleanup& entry = *std::exchange(newest, newest->older);
    try {
      entry.destroy(entry);
    } catch (...) {
      run_cleanups(newest);
      throw;
    }
  }
}

CSP_ENTRY_POINT cleanup** default_argument_owner() noexcept {
  return static_cast<cleanup**>(stack_local(this_thread()));
}

CSP_ENTRY_POINT cleanup** exchange_default_argument_owner(cleanup** owner) noexcept {
  return static_cast<cleanup**>(
      std::exchange(stack_local(this_thread()), static_cast<void*>(owner)));
}

}  // namespace csp::detail::machine
