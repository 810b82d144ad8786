// Waiting for an operation from code that is not a state machine.

#include <sched.h>

#include <optional>
#include <utility>

#include <csp/detail/block.hpp>
#include <csp/operations.hpp>
#include <csp/task.hpp>

#include "base/report.hpp"
#include "block/cancellation.hpp"
#include "block/claim.hpp"
#include "block/exit.hpp"
#include "block/holding.hpp"
#include "block/thread_sleeper.hpp"
#include "inspect/deadlock.hpp"
#include "scheduler/scheduler_core.hpp"
#include "stack/stack.hpp"

namespace csp::detail {
namespace {

template <pin_cause Cause = pin_cause::blocking_form>
void hold_thread_for(thread_state& thread, void* operation, start_function start) {
  if (thread.scheduler != nullptr) return wait_holding_thread(thread, operation, start, Cause);
  thread_sleeper sleeper(*thread.current);
  if (!sleeper.must_sleep(thread, operation, start)) return;
  const waiting_thread waiting(thread);
  // A short spin saves both sides a system call when the answer is prompt.
  constexpr int spins = 200;
  for (int i = 0; i < spins; ++i) {
    if (sleeper.woken().is_set()) return;
    cpu_relax();
  }
  wait_watching_for_deadlock(sleeper.woken(), sleeper.place());
}

/// A yield that cannot park queues a stand-in, and holds its thread until that has had its turn.
void yield_holding_thread(thread_state& thread, packed_site where) noexcept {
  block stand_in;
  stand_in.context = thread.home != nullptr ? &thread.home->root() : nullptr;
  const thread_sleeper sleeper(stand_in);
  const pin_cause cause =
      must_keep_thread(thread) ? pin_cause::holds_lock : pin_cause::blocking_form;
  if (thread.scheduler->give_way(thread, stand_in, pause::yielded))
    sleeper.sleep(thread, where, cause);
}

/// What a park does if its thread would be left with no stack.
enum class without_stack : bool { throws, holds_thread };

/// For a machine that has not kept its stack, and whose thread has no other to go on with.
[[gnu::noinline]] void park_without_spare(thread_state& thread, void* operation,
                                          start_function start, without_stack shortage) {
  if (!has_stacks()) return hold_thread_for(thread, operation, start);
  try {
    reserve_machine_stack(thread);
  } catch (const std::exception& error) {
    const bool is_cleanup = (thread.current->flags.load() & flag::shielded) != 0;
    if (shortage == without_stack::throws && !is_cleanup) throw;
    report(error.what());
  }
  if (thread.stacks.running == nullptr ||
      thread.stacks.spares_of(stack_kind::machine).first == nullptr) {
    return hold_thread_for<pin_cause::out_of_stacks>(thread, operation, start);
  }
  park_on_machine_stack(thread, operation, start);
}

template <without_stack Shortage>
CSP_INLINE void park(thread_state& thread, void* operation, start_function start) {
  if (CSP_UNLIKELY(thread.current->mode != wake_mode::schedule)) {
    return hold_thread_for(thread, operation, start);
  }
  const pooled_stack* stack = thread.stacks.running;
  if (CSP_UNLIKELY(stack == nullptr)) return park_without_spare(thread, operation, start, Shortage);
  if (stack->kind == stack_kind::block) return park_on_block_stack(thread, operation, start);
  if (CSP_UNLIKELY(!was_kept(stack) &&
                   thread.stacks.spares_of(stack_kind::machine).first == nullptr)) {
    return park_without_spare(thread, operation, start, Shortage);
  }
  park_on_machine_stack(thread, operation, start);
}

using wait_function = void(thread_state&, void*, start_function);

/// Takes the count of cleanup_guards along to whichever thread the block resumes on.
class suspended_cleanup : immovable {
 public:
  explicit suspended_cleanup(thread_state& thread) noexcept
      : depth_(std::exchange(thread.stacks.cleanup_depth, 0)) {}
  CSP_ENTRY_POINT ~suspended_cleanup() { this_thread().stacks.cleanup_depth = depth_; }

 private:
  unsigned depth_;
};

template <wait_function Wait>
[[gnu::noinline]] void wait_amid_cleanup(thread_state& thread, void* operation,
                                         start_function start) {
  std::optional<cancellation_shield> shield;
  if (is_cleaning_up(thread)) shield.emplace();
  const suspended_cleanup suspended(thread);
  Wait(thread, operation, start);
}

template <wait_function Wait>
CSP_INLINE void shielded_if_cleaning_up(thread_state& thread, void* operation,
                                        start_function start) {
  if (CSP_LIKELY(!may_be_cleaning_up(thread))) return Wait(thread, operation, start);
  wait_amid_cleanup<Wait>(thread, operation, start);
}

/// Values are set aside here, on the block's own stack, since a switch of stacks restores the
/// floating-point modes that each had.
template <wait_function Wait>
void wait_holding(thread_state& thread, void* operation, start_function start) {
  if (!thread.holds.any() || thread.current->mode != wake_mode::schedule)
    return Wait(thread, operation, start);
  if (must_keep_thread(thread))
    return hold_thread_for<pin_cause::holds_lock>(thread, operation, start);
  const holds_set_aside aside(thread, *thread.current);
  Wait(thread, operation, start);
}

template <wait_function Wait>
[[gnu::noinline]] void wait_uncached(void* operation, start_function start) {
  shielded_if_cleaning_up<wait_holding<Wait>>(attach_thread(), operation, start);
}

template <wait_function Wait>
CSP_INLINE void wait_by(void* operation, start_function start) {
  thread_state* const thread = cached_state();
  if (CSP_UNLIKELY(thread == nullptr)) return wait_uncached<Wait>(operation, start);
  shielded_if_cleaning_up<Wait>(*thread, operation, start);
}

}  // namespace

CSP_ENTRY_POINT void wait(void* operation, start_function start) {
  wait_by<park<without_stack::throws>>(operation, start);
}

CSP_ENTRY_POINT void wait_without_fail(void* operation, start_function start) {
  wait_by<park<without_stack::holds_thread>>(operation, start);
}

CSP_ENTRY_POINT void wait_on_thread(void* operation, start_function start) {
  thread_state& thread = this_thread();
  if (thread.scheduler != nullptr && thread.scheduler->is_single_threaded()) {
    return wait(operation, start);
  }
  shielded_if_cleaning_up<hold_thread_for<>>(thread, operation, start);
}

CSP_ENTRY_POINT bool yield_operation::start(block& self) {
  self.parked_at().store(static_cast<std::uintptr_t>(where_), std::memory_order_relaxed);
  thread_state* const unheld = thread_unless_holding(self);
  if (unheld == nullptr) return start_holding(*this, self);
  thread_state& thread = *unheld;
  if (must_throw_cancelled(self)) cancelled_ = &self;
  if (CSP_UNLIKELY(forked_inside_block)) refuse_after_fork_inside_block();
  if (self.mode == wake_mode::schedule) {
    return !thread.scheduler->give_way(thread, self, pause::yielded);
  }
  if (thread.scheduler != nullptr) {
    yield_holding_thread(thread, where_);
  } else {
    sched_yield();
  }
  return true;
}

}  // namespace csp::detail
