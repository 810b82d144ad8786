#include "stack/stack.hpp"

#include <stdexcept>

#include "base/fences.hpp"
#include "base/sanitizers.hpp"
#include "scheduler/scheduler_core.hpp"
#include "stack/overflow.hpp"
#include "stack/race_detection.hpp"
#include "stack/stack_chunk.hpp"
#include "stack/stack_pool.hpp"

#ifndef CSP_WITHOUT_STACKS
// Boost's fiber class would save exception state in some versions only, and needs a rebuilt Boost
// for sanitizers. The switch beneath it has neither problem.
#include <boost/context/detail/fcontext.hpp>
#endif

namespace csp::detail {

#ifndef CSP_WITHOUT_STACKS

namespace {

using boost::context::detail::jump_fcontext;
using boost::context::detail::make_fcontext;
using boost::context::detail::transfer_t;

// TSan keeps a shadow call stack per fiber, so no instrumented call may begin or end between
// telling it of a switch and making the switch.

[[gnu::no_sanitize_address]] void stack_main(transfer_t from) noexcept {
  auto& stack = *static_cast<pooled_stack*>(from.data);
  if (under_asan()) {
    __sanitizer_finish_switch_fiber(nullptr, &stack.asan_resumer_bottom, &stack.asan_resumer_size);
  }
  stack.resumer = from.fctx;
  stack.call(stack.argument);
  stack.returned = true;
  if (under_asan()) {
    __sanitizer_start_switch_fiber(nullptr, stack.asan_resumer_bottom, stack.asan_resumer_size);
  }
  jump_fcontext(stack.resumer, nullptr);
}

/// To a stack that is ordered with neither its resumer nor its thread.
[[gnu::noinline]] void* jump_in_isolation(pooled_stack& stack) noexcept {
  constexpr unsigned without_ordering = 1;
  if (stack.tsan_fiber == nullptr) {
    const hidden_from_tsan hidden;
    stack.tsan_fiber = __tsan_create_fiber(0);
  }
  excuse_thread_locals();
  void* const resumer = __tsan_get_current_fiber();
  block* const owner = stack.owner.load(std::memory_order_relaxed);
  __tsan_switch_to_fiber(stack.tsan_fiber, without_ordering);
  if (owner != nullptr) __tsan_acquire(owner);
  void* const left_at = jump_fcontext(stack.context, &stack).fctx;
  // A stackful block is completed on a lane.
  if (stack.returned && stack.kind == stack_kind::block) __tsan_release(owner);
  __tsan_release(stack.tsan_finale);
  __tsan_switch_to_fiber(resumer, without_ordering);
  return left_at;
}

[[gnu::noinline]] void* jump_with_sanitizers(pooled_stack& stack) noexcept {
  void* const context = stack.context;
  if (under_asan()) {
    void* fake_stack = nullptr;
    __sanitizer_start_switch_fiber(&fake_stack, stack.bottom, stack.usable_size);
    void* const left_at = jump_fcontext(context, &stack).fctx;
    __sanitizer_finish_switch_fiber(fake_stack, nullptr, nullptr);
    return left_at;
  }
  if (stack.tsan_finale != nullptr) return jump_in_isolation(stack);
  if (block* const owner = stack.owner.load(std::memory_order_relaxed)) annotate_acquire(owner);
  if (stack.tsan_fiber == nullptr) stack.tsan_fiber = __tsan_create_fiber(0);
  void* const resumer = __tsan_get_current_fiber();
  __tsan_switch_to_fiber(stack.tsan_fiber, 0);
  void* const left_at = jump_fcontext(context, &stack).fctx;
  __tsan_switch_to_fiber(resumer, 0);
  if (stack.returned) __tsan_destroy_fiber(std::exchange(stack.tsan_fiber, nullptr));
  return left_at;
}

/// What a suspended stack is given in place of itself, when it is entered only to make a call.
struct stack_visit {
  stack_function call;
  void* argument;
};

/// Gives the context of the resumer that comes in the end.
[[gnu::noinline, gnu::cold]] CSP_UNINSTRUMENTED void* serve_visits(const pooled_stack& stack,
                                                                   transfer_t from) noexcept {
  while (from.data != &stack) {
    const auto* const visit = static_cast<const stack_visit*>(from.data);
    visit->call(visit->argument);
    from = jump_fcontext(from.fctx, nullptr);
  }
  return from.fctx;
}

/// Jumps to the resumer, and gives the context of the next.
CSP_INLINE void* leave(const pooled_stack& stack) noexcept {
  const transfer_t from = jump_fcontext(stack.resumer, nullptr);
  return CSP_LIKELY(from.data == &stack) ? from.fctx : serve_visits(stack, from);
}

void show_frames_to_leak_checker(pooled_stack& stack) noexcept {
  const char* const top = stack.bottom + stack.usable_size;
  show_to_leak_checker(stack, static_cast<std::size_t>(top - static_cast<char*>(stack.context)));
}

[[gnu::noinline]] void wait_for_end_of_visit(const pooled_stack& stack) noexcept {
  for (backoff delay; stack.is_visited.load(std::memory_order_acquire);) delay.wait();
}

/// Once this returns, no other thread uses the stack.
CSP_INLINE void occupy(pooled_stack& stack) noexcept {
  stack.occupied.store(true, std::memory_order_relaxed);
  light_fence();
  if (CSP_UNLIKELY(stack.is_visited.load(std::memory_order_acquire))) wait_for_end_of_visit(stack);
}

void put_back(thread_state& self, pooled_stack& stack) noexcept {
  stack.runs.clear();
  if (CSP_LIKELY(!needs_annotations()) || stack.tsan_finale == nullptr)
    return release_stack(self, stack);
  stack.owner.store(nullptr, std::memory_order_relaxed);
  release_isolated_stack(stack);
}

/// Runs an occupied stack until it parks or its call returns, which puts it back in the pool.
CSP_INLINE stack_exit enter(thread_state& self, pooled_stack& stack) noexcept {
  if (CSP_UNLIKELY(!self.stacks.has_signal_stack)) prepare_for_overflow(self);
  if (stack.context == nullptr) {
    stack.context = make_fcontext(stack_top(stack), stack.usable_size, &stack_main);
  }
  pooled_stack* const outer = std::exchange(self.stacks.running, &stack);
  const exception_state own = std::exchange(*self.stacks.exceptions, stack.exceptions);
  stack.context =
      under_sanitizer() ? jump_with_sanitizers(stack) : jump_fcontext(stack.context, &stack).fctx;
  stack.exceptions = std::exchange(*self.stacks.exceptions, own);
  self.stacks.running = outer;
  if (stack.returned) {
    if (CSP_UNLIKELY(forked_inside_block)) refuse_after_fork_inside_block();
    put_back(self, stack);
    return stack_exit::returned;
  }
  if (under_lsan()) show_frames_to_leak_checker(stack);
  stack.occupied.store(false, std::memory_order_release);
  return stack_exit::kept;
}

pooled_stack& stack_of(const block& owner) noexcept {
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): a stack is never const.
  return *static_cast<pooled_stack*>(const_cast<block_type*>(owner.type));
}

CSP_INLINE pooled_stack& occupy_stack_of(const block& owner) noexcept {
  pooled_stack& stack = stack_of(owner);
  for (backoff delay; stack.occupied.load(std::memory_order_acquire);) delay.wait();
  occupy(stack);
  return stack;
}

/// Once its body has returned, a stackful block's own type completes it.
void resume_block_stack(block& owner) noexcept {
  pooled_stack& stack = occupy_stack_of(owner);
  if (stack.context == nullptr) owner.type = stack.owner_type;
  thread_state& self = this_thread();
  if (enter(self, stack) == stack_exit::kept) return;
  self.inspection.counts.stacks_returned.add();
  owner.type->resume(owner);
}

void resume_kept_stack(block& owner) noexcept {
  pooled_stack& stack = occupy_stack_of(owner);
  thread_state& self = this_thread();
  self.inspection.counts.stacks_returned.add();
  enter(self, stack);
}

void prepare(pooled_stack& stack, stack_function call, void* argument) noexcept {
  stack.resume = stack.kind == stack_kind::block ? &resume_block_stack : &resume_kept_stack;
  stack.call = call;
  stack.argument = argument;
  stack.context = nullptr;
  stack.exceptions = {};
  stack.returned = false;
  stack.occupied.store(false, std::memory_order_release);
}

}  // namespace

bool has_stacks() noexcept { return true; }

void give_stack(thread_state& self, block& fresh, stack_function call, std::size_t size) {
  pooled_stack& stack = needs_annotations() ? acquire_watched_stack(self, fresh, size)
                                            : acquire_block_stack(self, size);
  prepare(stack, call, &fresh);
  stack.owner.store(&fresh, std::memory_order_relaxed);
  stack.owner_type = std::exchange(fresh.type, &stack);
  self.inspection.counts.stacks_taken.add();
}

void take_back_stack(thread_state& self, block& fresh) noexcept {
  pooled_stack& stack = stack_of(fresh);
  fresh.type = stack.owner_type;
  self.inspection.counts.stacks_returned.add();
  put_back(self, stack);
}

stack_exit run_on_machine_stack(thread_state& self, stack_function call, void* argument) noexcept {
  pooled_stack* stack = nullptr;
  try {
    stack = &acquire_machine_stack(self);
  } catch (...) {  // NOLINT(bugprone-empty-catch): a block that parks in place reports it.
  }
  if (stack == nullptr) {
    pooled_stack* const outer = std::exchange(self.stacks.running, nullptr);
    call(argument);
    self.stacks.running = outer;
    return stack_exit::returned;
  }
  prepare(*stack, call, argument);
  // Blocks expect to have the stack nearly to themselves.
  constexpr std::size_t room_for_waits = std::size_t{64} * 1024;
  stack->lowest_wait = reinterpret_cast<std::uintptr_t>(stack_top(*stack)) - room_for_waits;
  occupy(*stack);
  return enter(self, *stack);
}

void run_on_stack(thread_state& self, pooled_stack& stack, stack_function call,
                  void* argument) noexcept {
  prepare(stack, call, argument);
  occupy(stack);
  enter(self, stack);
}

void resume_on_stack(thread_state& self, block& ready) noexcept {
  if (stack_parked_on(ready) != nullptr || will_have_lane(ready)) return resume(self, ready);
  const auto step = [](void* address) noexcept {
    resume(this_thread(), *static_cast<block*>(address));
  };
  run_on_machine_stack(self, step, &ready);
}

pooled_stack* stack_parked_on(const block& stopped) noexcept {
  const auto own = stopped.type->resume;
  return own == &resume_block_stack || own == &resume_kept_stack ? &stack_of(stopped) : nullptr;
}

void call_on_parked_stack(pooled_stack& stack, stack_function call, void* argument) noexcept {
  stack_visit visit{call, argument};
  stack.context = jump_fcontext(stack.context, &visit).fctx;
  if (under_lsan()) show_frames_to_leak_checker(stack);
}

void suspend(pooled_stack& stack) noexcept {
  if (CSP_LIKELY(!under_asan())) {
    stack.resumer = leave(stack);
    return;
  }
  void* fake_stack = nullptr;
  __sanitizer_start_switch_fiber(&fake_stack, stack.asan_resumer_bottom, stack.asan_resumer_size);
  stack.resumer = leave(stack);
  __sanitizer_finish_switch_fiber(fake_stack, &stack.asan_resumer_bottom, &stack.asan_resumer_size);
}

#else

bool has_stacks() noexcept { return false; }

void give_stack(thread_state& /*self*/, block& /*fresh*/, stack_function /*call*/,
                std::size_t /*size*/) {
  throw std::logic_error(
      "csp: this runtime was built with CSP_WITH_STACKS=OFF, so every block must be compiled by "
      "cspc's machine back end");
}

void take_back_stack(thread_state& /*self*/, block& /*fresh*/) noexcept {}

stack_exit run_on_machine_stack(thread_state& /*self*/, stack_function call,
                                void* argument) noexcept {
  call(argument);
  return stack_exit::returned;
}

void run_on_stack(thread_state& /*self*/, pooled_stack& /*stack*/, stack_function /*call*/,
                  void* /*argument*/) noexcept {
  fatal("there are no stacks to run on");
}

void resume_on_stack(thread_state& self, block& ready) noexcept { resume(self, ready); }

pooled_stack* stack_parked_on(const block& /*stopped*/) noexcept { return nullptr; }

void call_on_parked_stack(pooled_stack& /*stack*/, stack_function /*call*/,
                          void* /*argument*/) noexcept {}

void suspend(pooled_stack& /*stack*/) noexcept { fatal("there are no stacks to suspend"); }

#endif

}  // namespace csp::detail
