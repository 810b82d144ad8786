#include "stack/stack.hpp"

#include <exception>
#include <stdexcept>

#include "base/sanitizers.hpp"
#include "block/scheduler_core.hpp"
#include "stack/overflow.hpp"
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

[[gnu::noinline]] void* jump_with_sanitizers(pooled_stack& stack) noexcept {
  void* const context = stack.context;
  if (under_asan()) {
    void* fake_stack = nullptr;
    __sanitizer_start_switch_fiber(&fake_stack, stack.bottom, stack.usable_size);
    void* const left_at = jump_fcontext(context, &stack).fctx;
    __sanitizer_finish_switch_fiber(fake_stack, nullptr, nullptr);
    return left_at;
  }
  if (stack.tsan_fiber == nullptr) stack.tsan_fiber = __tsan_create_fiber(0);
  void* const resumer = __tsan_get_current_fiber();
  __tsan_switch_to_fiber(stack.tsan_fiber, 0);
  void* const left_at = jump_fcontext(context, &stack).fctx;
  __tsan_switch_to_fiber(resumer, 0);
  if (stack.returned) __tsan_destroy_fiber(std::exchange(stack.tsan_fiber, nullptr));
  return left_at;
}

/// Runs the stack until it parks or its call returns. True if it returned, and is in the pool.
CSP_INLINE bool enter(thread_state& self, pooled_stack& stack) noexcept {
  if (CSP_UNLIKELY(!self.has_signal_stack)) prepare_for_overflow(self);
  if (stack.context == nullptr) {
    stack.context = make_fcontext(stack_top(stack), stack.usable_size, &stack_main);
  }
  stack.occupied.store(true, std::memory_order_relaxed);
  pooled_stack* const outer = std::exchange(self.stack, &stack);
  const exception_state own = std::exchange(*self.exceptions, stack.exceptions);
  stack.context =
      under_sanitizer() ? jump_with_sanitizers(stack) : jump_fcontext(stack.context, &stack).fctx;
  stack.exceptions = std::exchange(*self.exceptions, own);
  self.stack = outer;
  if (stack.returned) {
    release_stack(self, stack);
    return true;
  }
  annotate_release(&stack.occupied);
  stack.occupied.store(false, std::memory_order_release);
  return false;
}

pooled_stack& stack_of(const block& owner) noexcept {
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): a stack is never const.
  return *static_cast<pooled_stack*>(const_cast<block_type*>(owner.type));
}

void resume_stack(block& owner) noexcept {
  pooled_stack& stack = stack_of(owner);
  for (backoff delay; stack.occupied.load(std::memory_order_acquire);) delay.wait();
  annotate_acquire(&stack.occupied);
  if (stack.context == nullptr) owner.type = stack.owner_type;
  const bool resumes_owner = stack.resumes_owner;
  if (enter(this_thread(), stack) && resumes_owner) owner.type->resume(owner);
}

pooled_stack& prepare(thread_state& self, block& owner, stack_function call, void* argument,
                      std::size_t size) {
  pooled_stack& stack = acquire_stack(self, size);
  stack.resume = &resume_stack;
  stack.owner = &owner;
  stack.owner_type = owner.type;
  stack.call = call;
  stack.argument = argument;
  stack.context = nullptr;
  stack.exceptions = {};
  stack.occupied.store(false, std::memory_order_relaxed);
  stack.returned = false;
  stack.resumes_owner = true;
  return stack;
}

/// Lets a call that borrows a stack inside a catch handler see the exception being handled.
struct call_in_handler {
  stack_function call;
  void* argument;

  static void run(void* address) noexcept {
    auto& [request, handled] =
        *static_cast<std::pair<call_in_handler, std::exception_ptr>*>(address);
    const call_in_handler own = request;  // The caller's frame is gone after the first park.
    try {
      std::rethrow_exception(std::move(handled));
    } catch (...) {
      own.call(own.argument);
    }
  }
};

}  // namespace

bool has_stacks() noexcept { return true; }

void give_stack(thread_state& self, block& fresh, stack_function call, std::size_t size) {
  fresh.type = &prepare(self, fresh, call, &fresh, size);
}

void take_back_stack(thread_state& self, block& fresh) noexcept {
  pooled_stack& stack = stack_of(fresh);
  fresh.type = stack.owner_type;
  release_stack(self, stack);
}

void resume_without_pinning(thread_state& self, block& ready) noexcept {
  if (ready.type->resume == &resume_stack) return resume(self, ready);
  const auto step = [](void* address) noexcept {
    resume(this_thread(), *static_cast<block*>(address));
  };
  pooled_stack* stack = nullptr;
  try {
    stack = &prepare(self, ready, step, &ready, 0);
  } catch (...) {
    return resume(self, ready);
  }
  stack->resumes_owner = false;
  enter(self, *stack);
}

void suspend(pooled_stack& stack) noexcept {
  if (CSP_LIKELY(!under_asan())) {
    stack.resumer = jump_fcontext(stack.resumer, nullptr).fctx;
    return;
  }
  void* fake_stack = nullptr;
  __sanitizer_start_switch_fiber(&fake_stack, stack.asan_resumer_bottom, stack.asan_resumer_size);
  stack.resumer = jump_fcontext(stack.resumer, nullptr).fctx;
  __sanitizer_finish_switch_fiber(fake_stack, &stack.asan_resumer_bottom, &stack.asan_resumer_size);
}

CSP_ENTRY_POINT bool run_on_borrowed_stack(block& self, void (*call)(void*) noexcept,
                                           void* argument) {
  thread_state& thread = this_thread();
  const bool on_stack = thread.stack != nullptr && thread.stack->owner == &self;
  if (on_stack || self.mode != wake_mode::schedule) {
    call(argument);
    return true;
  }
  pooled_stack& stack = prepare(thread, self, call, argument, 0);
  thread.stacks_borrowed.add();
  stack.exceptions.uncaught = thread.exceptions->uncaught;
  if (CSP_LIKELY(thread.exceptions->caught == nullptr)) return enter(thread, stack);
  std::pair request(call_in_handler{call, argument}, std::current_exception());
  if (request.second) {
    stack.call = &call_in_handler::run;
    stack.argument = &request;
  }
  return enter(thread, stack);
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

void resume_without_pinning(thread_state& self, block& ready) noexcept { resume(self, ready); }

void suspend(pooled_stack& /*stack*/) noexcept { fatal("there are no stacks to suspend"); }

bool run_on_borrowed_stack(block& /*self*/, void (*call)(void*) noexcept, void* argument) {
  call(argument);  // Its parks hold the thread.
  return true;
}

#endif

}  // namespace csp::detail
