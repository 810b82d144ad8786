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
  const std::uint16_t size = methods.pooled_size();
  if (size == 0) return *new (allocate(methods.size, methods.alignment)) call_frame{};
  auto* const frame = new (allocate_fast(size, call_frame::pooled_alignment)) call_frame{};
  frame->pooled_size = size;
  if (methods.shares_memory()) frame->capacity = size;
  return *frame;
}

CSP_INLINE void free_frame(call_frame& frame) noexcept {
  if (frame.pooled_size != 0) {
    deallocate_fast(&frame, frame.pooled_size, call_frame::pooled_alignment);
  } else {
    deallocate(&frame, frame.methods->size, frame.methods->alignment);
  }
}

run_list& runs_of(thread_state& self) noexcept {
  return self.stacks.running != nullptr ? self.stacks.running->runs : self.stacks.own_stack_runs;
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
  calling_run in_place(innermost);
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
      if (has_ended) level.shared->keep_frame(level, frame);
    }
    call_level& level;
    call_frame& frame;
    bool has_ended = true;  // By an exception, unless it returns.
  } call{*this, made};
  call.has_ended = methods.resume(made, *callees);
  return call.has_ended;
}

void calling_run::keep_frame(call_level& level, call_frame& ended) noexcept {
  // AddressSanitizer finds a use of an ended call's local only if its frame is freed.
  if (under_asan()) return free_frame(ended);
  if (ended.pooled_size == 0) keeps_unpooled_frame_ = true;
  level.frame = &ended;
}

/// The frame goes first, for its caller's next call, and those of its own callees move down.
void calling_run::keep_frame_of_resumed_call(call_frame& ended) noexcept {
  constexpr std::size_t levels_to_move = 8;
  call_level* level = levels_;
  call_frame* displaced = std::exchange(level->frame, nullptr);
  keep_frame(*level, ended);
  while (displaced != nullptr) {
    if (++level == levels_ + levels_to_move) return free_frame(*displaced);
    std::swap(displaced, level->frame);
  }
  if (level == last_) open(*++last_);
}

CSP_ENTRY_POINT void calling_run::free_frames(kept_frames which) noexcept {
  keeps_unpooled_frame_ = false;
  for (call_level* level = levels_; level != last_; ++level) {
    if (level->frame != nullptr && (which == kept_frames::all || level->frame->pooled_size == 0))
      free_frame(*std::exchange(level->frame, nullptr));
  }
}

void calling_run::link_behind_top(run_list& list) noexcept {
  list_ = &list;
  outer_ = list.top;
  outer_->inner = this;
}

CSP_INLINE calling_run* calling_run::lend_to(block& runner, call_frame*& innermost_call) noexcept {
  self = direct = &runner;
  innermost = &innermost_call;
  return this;
}

CSP_ENTRY_POINT calling_run* calling_run::borrow(block& runner,
                                                 call_frame*& innermost_call) noexcept {
  const thread_state* const thread = cached_state();
  if (CSP_LIKELY(thread != nullptr && thread->stacks.running != nullptr)) {
    run_list& list = thread->stacks.running->runs;
    if (calling_run* const next = list.top->inner; CSP_LIKELY(next != nullptr)) {
      list.top = next;
      return next->lend_to(runner, innermost_call);
    }
  }
  return borrow_slow(runner, innermost_call);
}

[[gnu::noinline]] calling_run* calling_run::borrow_slow(block& runner,
                                                        call_frame*& innermost_call) noexcept {
  thread_state& thread = this_thread();
  run_list& list = runs_of(thread);
  if (list.top->inner == nullptr) {
    // Nothing would clear the list of a thread's own stack, and a sanitizer must see each block's
    // frames freed.
    if (thread.stacks.running == nullptr || under_sanitizer()) return nullptr;
    try {
      (new (allocate(sizeof(calling_run), alignof(calling_run))) calling_run)
          ->link_behind_top(list);
    } catch (const std::bad_alloc&) {
      return nullptr;
    }
  }
  calling_run* const next = list.top->inner;
  list.top = next;
  return next->lend_to(runner, innermost_call);
}

CSP_ENTRY_POINT bool calling_run::retry_with_spare(block& runner,
                                                   void (*resume)(block&) noexcept) noexcept {
  calling_run spare;
  spare.link_behind_top(runs_of(this_thread()));
  resume(runner);
  run_list::free_runs(spare);
  spare.outer_->inner = nullptr;
  return false;
}

CSP_ENTRY_POINT void run_list::free_runs(run_link& outer) noexcept {
  for (calling_run* next = std::exchange(outer.inner, nullptr); next != nullptr;) {
    calling_run* const unused = std::exchange(next, next->inner);
    unused->~calling_run();
    deallocate(unused, sizeof(calling_run), alignof(calling_run));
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
    return frame.methods->resume(frame, *levels_);
  }
}

bool calling_run::resume_calls() {
  while (*innermost != nullptr) {
    call_frame& frame = **innermost;
    resumed = &frame;
    bool has_ended = true;
    try {
      has_ended = CSP_LIKELY(frame.handling == nullptr) ? frame.methods->resume(frame, *levels_)
                                                        : resume_under_handler(frame);
    } catch (...) {
      failure = std::current_exception();
    }
    if (has_ended) {
      *innermost = frame.caller;
      if (frame.methods->size != 0) keep_frame_of_resumed_call(frame);
    } else if (!can_go_on()) {
      resumed = nullptr;
      return false;
    }
  }
  resumed = nullptr;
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
