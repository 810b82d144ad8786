// Waiting for an operation from code that is not a state machine.

#include <sched.h>

#include <utility>

#include <csp/detail/block.hpp>
#include <csp/operations.hpp>
#include <csp/task.hpp>

#include "block/claim.hpp"
#include "block/scheduler_core.hpp"
#include "pool/exit.hpp"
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

  void sleep(thread_state& thread, packed_site where) noexcept {
    if (thread.scheduler != nullptr) return thread.scheduler->hold_thread(thread, woken_, where);
    const exit_pause let_blocks_run;
    // A short spin saves both sides a system call when the answer is prompt.
    constexpr int spins = 200;
    for (int i = 0; i < spins; ++i) {
      if (woken_.is_set()) return;
      cpu_relax();
    }
    woken_.wait();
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

void hold_thread_for(thread_state& thread, void* operation, start_function start) {
  block& self = *thread.current;
  thread_sleeper sleeper(self);
  if (start(operation, self)) return;
  thread.ticks.add();
  sleeper.sleep(thread, packed_site{self.parked_at().load(std::memory_order_relaxed)});
}

/// A yield that cannot park queues a stand-in, and holds its thread until that has had its turn.
void yield_holding_thread(thread_state& thread, packed_site where) noexcept {
  block stand_in;
  stand_in.context = thread.home != nullptr ? &thread.home->root() : nullptr;
  thread_sleeper sleeper(stand_in);
  if (thread.scheduler->give_way(thread, stand_in, pause::yielded)) sleeper.sleep(thread, where);
}

CSP_INLINE bool is_on_own_stack(const thread_state& thread) noexcept {
  return thread.stack != nullptr && thread.stack->owner == thread.current;
}

CSP_INLINE void wait_here(thread_state& thread, bool may_park, void* operation,
                          start_function start) {
  if (may_park) return park_stack_for(*thread.stack, operation, start);
  hold_thread_for(thread, operation, start);
}

CSP_INLINE void wait_shielded_if_unwinding(thread_state& thread, bool may_park, void* operation,
                                           start_function start) {
  if (CSP_LIKELY(thread.exceptions->uncaught == 0)) {
    return wait_here(thread, may_park, operation, start);
  }
  const cancellation_shield shield;  // A second exception would end the process.
  wait_here(thread, may_park, operation, start);
}

}  // namespace

CSP_ENTRY_POINT void wait(void* operation, start_function start) {
  thread_state& thread = this_thread();
  wait_shielded_if_unwinding(thread, is_on_own_stack(thread), operation, start);
}

CSP_ENTRY_POINT void wait_on_thread(void* operation, start_function start) {
  thread_state& thread = this_thread();
  const bool may_park = is_on_own_stack(thread) && thread.scheduler->is_single_threaded();
  wait_shielded_if_unwinding(thread, may_park, operation, start);
}

CSP_ENTRY_POINT bool yield_operation::start(block& self) {
  if (must_throw_cancelled(self)) {
    cancelled_ = &self;
    return true;
  }
  thread_state& thread = this_thread();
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
