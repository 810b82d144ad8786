// The chain of lowered calls of one block. The innermost frame is resumed directly, so neither the
// time to resume nor the native stack grows with the depth of the chain.
#include <csp/detail/machine/calls.hpp>
#include <csp/detail/machine/waiting.hpp>

#include <utility>

#include "stack/stack.hpp"

namespace csp::detail::machine {
namespace {

void free_all(call_frame*& first) noexcept {
  while (first != nullptr) {
    call_frame* const spare = std::exchange(first, first->caller);
    deallocate(spare, spare->methods->size, spare->methods->alignment);
  }
}

}  // namespace

void* calling_run::allocate_frame(const call_frame::behaviour& methods) {
  // What the list holds is another function's, and would pile up under this one's frames.
  free_all(spares_[methods.spare_list]);
  used_lists_ |= 1U << methods.spare_list;
  return allocate(methods.size, methods.alignment);
}

void calling_run::free_spares() noexcept {
  for (unsigned left = used_lists_; left != 0; left &= left - 1)
    free_all(spares_[__builtin_ctz(left)]);
}

bool calling_run::resume_calls() {
  while (*innermost != nullptr) {
    call_frame& frame = **innermost;
    bool has_ended = true;
    handling = frame.handling;
    direct = handling == nullptr ? self : nullptr;
    try {
      // The handler that made the call is no longer on the native stack, so one stands in for it.
      has_ended = while_handling(handling, [&] { return frame.methods->resume(frame, *this); });
    } catch (...) {
      failure = std::current_exception();
    }
    if (has_ended) {
      *innermost = frame.caller;
      if (frame.methods->size != 0) {
        keep_spare(frame, *frame.methods);
        used_lists_ |= 1U << frame.methods->spare_list;
      }
    } else if (!can_go_on()) {
      return false;
    }
  }
  handling = nullptr;
  direct = self;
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
