// The chain of lowered calls of one block. The innermost frame is resumed directly, so neither the
// time to resume nor the native stack grows with the depth of the chain.
#include <csp/detail/machine/calls.hpp>

#include <cstring>
#include <iterator>
#include <memory>
#include <new>
#include <utility>

#include "base/sanitizers.hpp"
#include "stack/stack.hpp"

namespace csp::detail::machine {
namespace {

CSP_INLINE call_frame& allocate_frame(const call_frame::behaviour& methods) {
  if (!methods.shares_memory())
    return *new (allocate(methods.size, methods.alignment)) call_frame{};
  const std::size_t capacity = round_up(methods.size, call_frame::shared_alignment);
  auto* const frame = new (allocate_fast(capacity, call_frame::shared_alignment)) call_frame{};
  frame->capacity = static_cast<std::uint32_t>(capacity);
  return *frame;
}

CSP_INLINE void free_frame(call_frame& frame) noexcept {
  if (frame.capacity != 0) {
    deallocate_fast(&frame, frame.capacity, call_frame::shared_alignment);
  } else {
    deallocate(&frame, frame.methods->size, frame.methods->alignment);
  }
}

void keep_frame(call_level& level, call_frame& ended) noexcept {
  // AddressSanitizer finds a use of an ended call's local only if its frame is freed.
  if (under_asan()) return free_frame(ended);
  level.frame = &ended;
}

void place_captures(call_frame& frame, const void* captures) {
  std::memcpy(reinterpret_cast<std::byte*>(&frame) + frame.methods->captures_offset, captures,
              frame.methods->captures_size);
}

/// For when memory is out. The function as written would need none, so the call must not fail
/// either: its frame lies on the native stack, and its parks wait there.
[[gnu::noinline, gnu::cold]] void call_on_native_stack(call_frame::behaviour methods, void* result,
                                                       const void* captures) {
  std::size_t space = methods.size + methods.alignment;
  void* place = __builtin_alloca(space);
  auto* const frame = new (std::align(methods.alignment, methods.size, place, space)) call_frame{};
  methods.size = 0;  // Nothing frees the frame.
  frame->methods = &methods;
  frame->result = result;
  place_captures(*frame, captures);
  call_frame* innermost = frame;
  calling_run in_place(nullptr, innermost);
  in_place.resume_calls();
  in_place.rethrow_failure();
}

CSP_INLINE call_frame* try_to_allocate_frame(const call_frame::behaviour& methods) noexcept {
  try {
    return &allocate_frame(methods);
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
}

}  // namespace

CSP_ENTRY_POINT bool call_level::call_in_new_frame(const call_frame::behaviour& methods,
                                                   void* result, const void* captures) {
  if (frame != nullptr) free_frame(*std::exchange(frame, nullptr));
  call_frame* const allocated = try_to_allocate_frame(methods);
  if (allocated == nullptr) {
    call_on_native_stack(methods, result, captures);
    return true;
  }
  call_frame& made = *allocated;
  frame_link{&made, &methods, &caller, result}.write(*shared);
  place_captures(made, captures);

  call_level* const callees = this + 1;
  if (callees == std::end(shared->levels_)) {
    *shared->innermost = &made;
    shared->interrupted = true;
    return false;
  }
  if (this == shared->last_) shared->open(*++shared->last_);

  struct ending {
    ~ending() {
      if (has_ended) keep_frame(level, frame);
    }
    call_level& level;
    call_frame& frame;
    bool has_ended = true;  // By an exception, unless it returns.
  } call{*this, made};
  call.has_ended = methods.resume(made, *callees);
  return call.has_ended;
}

void calling_run::keep_frame_of_resumed_call(call_frame& ended) noexcept {
  if (first_ == levels_) return free_frame(ended);
  open(*--first_);
  keep_frame(*first_, ended);
}

CSP_ENTRY_POINT void calling_run::free_frames() noexcept {
  for (const call_level* level = first_; level != last_; ++level) {
    if (level->frame != nullptr) free_frame(*level->frame);
  }
}

/// The handler that made the call is no longer on the native stack, so one stands in for it.
[[gnu::noinline]] bool calling_run::resume_under_handler(call_frame& frame) {
  struct ending {
    ~ending() {
      shared.handling = nullptr;
      shared.direct = shared.self;
    }
    calling_run& shared;
  } const handler{*this};
  handling = frame.handling;
  direct = nullptr;
  try {
    std::rethrow_exception(*handling);
  } catch (...) {
    return frame.methods->resume(frame, *first_);
  }
}

bool calling_run::resume_calls() {
  while (*innermost != nullptr) {
    call_frame& frame = **innermost;
    resumed = &frame;
    bool has_ended = true;
    try {
      has_ended = CSP_LIKELY(frame.handling == nullptr) ? frame.methods->resume(frame, *first_)
                                                        : resume_under_handler(frame);
    } catch (...) {
      failure = std::current_exception();
    }
    if (has_ended) {
      *innermost = frame.caller;
      if (frame.methods->size != 0) keep_frame_of_resumed_call(frame);
    } else if (!can_go_on()) {
      return false;
    }
  }
  return true;
}

bool calling_run::end_interruption() {
  interrupted = false;
  const auto start = std::exchange(start_deferred, nullptr);
  try {
    return start == nullptr || start(deferred, *self);
  } catch (...) {
    failure = std::current_exception();
    return true;
  }
}

void calling_run::throw_failure() { std::rethrow_exception(std::exchange(failure, nullptr)); }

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
