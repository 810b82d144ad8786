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
#include "block/scheduler_core.hpp"
#include "inspect/deadlock.hpp"
#include "stack/stack.hpp"

namespace csp::detail {
namespace {

/// Stands in for a block's type while the block holds a thread; resuming it wakes the thread.
class thread_sleeper : public block_type, immovable {
 public:
  explicit thread_sleeper(block& self) noexcept
      : block_type{&signal},
        self_(self),
        type_(std::exchange(self.type, this)),
        mode_(std::exchange(self.mode, wake_mode::signal_thread)) {}

  ~thread_sleeper() {
    self_.type = type_;
    self_.mode = mode_;
  }

  void sleep(thread_state& thread, packed_site where, pin_cause cause) noexcept {
    const waiting_thread waiting(thread);
    if (thread.scheduler != nullptr)
      return thread.scheduler->hold_thread(thread, woken_, where, cause);
    // A short spin saves both sides a system call when the answer is prompt.
    constexpr int spins = 200;
    for (int i = 0; i < spins; ++i) {
      if (woken_.is_set()) return;
      cpu_relax();
    }
    wait_watching_for_deadlock(woken_, where);
  }

 private:
  static void signal(block& woken) noexcept {
    static_cast<const thread_sleeper*>(woken.type)->woken_.set();
  }

  block& self_;
  const block_type* type_;
  wake_mode mode_;
  mutable event woken_;
};

template <pin_cause Cause = pin_cause::blocking_form>
void hold_thread_for(thread_state& thread, void* operation, start_function start) {
  block& self = *thread.current;
  thread_sleeper sleeper(self);
  if (start(operation, self)) return;
  if (forked_inside_block) refuse_after_fork_inside_block();
  thread.ticks.add();
  sleeper.sleep(thread, packed_site{self.parked_at().load(std::memory_order_relaxed)}, Cause);
}

/// A yield that cannot park queues a stand-in, and holds its thread until that has had its turn.
void yield_holding_thread(thread_state& thread, packed_site where) noexcept {
  block stand_in;
  stand_in.context = thread.home != nullptr ? &thread.home->root() : nullptr;
  thread_sleeper sleeper(stand_in);
  if (thread.scheduler->give_way(thread, stand_in, pause::yielded))
    sleeper.sleep(thread, where, pin_cause::blocking_form);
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
  if (thread.stack == nullptr || thread.spares_of(stack_kind::machine).first == nullptr) {
    return hold_thread_for<pin_cause::out_of_stacks>(thread, operation, start);
  }
  park_on_machine_stack(thread, operation, start);
}

template <without_stack Shortage>
CSP_INLINE void park(thread_state& thread, void* operation, start_function start) {
  if (CSP_UNLIKELY(thread.current->mode != wake_mode::schedule)) {
    return hold_thread_for(thread, operation, start);
  }
  const pooled_stack* stack = thread.stack;
  if (CSP_UNLIKELY(stack == nullptr)) return park_without_spare(thread, operation, start, Shortage);
  if (stack->kind == stack_kind::block) return park_on_block_stack(thread, operation, start);
  if (CSP_UNLIKELY(!was_kept(stack) && thread.spares_of(stack_kind::machine).first == nullptr)) {
    return park_without_spare(thread, operation, start, Shortage);
  }
  park_on_machine_stack(thread, operation, start);
}

using wait_function = void(thread_state&, void*, start_function);

/// Takes the count of cleanup_guards along to whichever thread the block resumes on.
class suspended_cleanup : immovable {
 public:
  explicit suspended_cleanup(thread_state& thread) noexcept
      : depth_(std::exchange(thread.cleanup_depth, 0)) {}
  CSP_ENTRY_POINT ~suspended_cleanup() { this_thread().cleanup_depth = depth_; }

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

}  // namespace

CSP_ENTRY_POINT void wait(void* operation, start_function start) {
  shielded_if_cleaning_up<park<without_stack::throws>>(this_thread(), operation, start);
}

CSP_ENTRY_POINT void wait_without_fail(void* operation, start_function start) {
  shielded_if_cleaning_up<park<without_stack::holds_thread>>(this_thread(), operation, start);
}

CSP_ENTRY_POINT void wait_on_thread(void* operation, start_function start) {
  thread_state& thread = this_thread();
  if (thread.scheduler != nullptr && thread.scheduler->is_single_threaded()) {
    return wait(operation, start);
  }
  shielded_if_cleaning_up<hold_thread_for<>>(thread, operation, start);
}

CSP_ENTRY_POINT bool yield_operation::start(block& self) {
  if (must_throw_cancelled(self)) cancelled_ = &self;
  thread_state& thread = this_thread();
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
