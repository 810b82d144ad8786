// Starting a block that has been built. Everything that can throw happens before it is visible.

#include <csp/detail/spawn.hpp>

#include <cfenv>
#include <csignal>

#include <csp/scoped_value.hpp>

#include "base/threads.hpp"
#include "scheduler/pool/thread_pool.hpp"
#include "scheduler/scheduler_core.hpp"
#include "stack/race_detection.hpp"
#include "stack/stack.hpp"
#include "task/cached_threads.hpp"
#include "task/scope.hpp"
#include "task/task.hpp"

namespace csp::detail {
namespace {

/// Gives a block what it gets from its parent, and takes that back unless the start succeeds.
class inheritance : immovable {
 public:
  inheritance(thread_state& self, block& fresh, scheduler_core* wanted) : fresh_(&fresh) {
    environment* inherited = shared_environment(*self.current);
    if (wanted == nullptr || wanted->root().home == home_of(*self.current)) {
      fresh.context = retain(inherited);
    } else {
      fresh.context = rehome(inherited, wanted->root());
    }
  }
  ~inheritance() {
    if (fresh_ == nullptr) return;
    release(fresh_->context);
    discard_task_channel(*fresh_);
  }

  void note_unwinding(const thread_state& self) {
    if (self.stacks.exceptions->uncaught != 0)
      note_exceptions_at_start(*fresh_, self.stacks.exceptions->uncaught);
  }

  void keep() noexcept { fresh_ = nullptr; }

 private:
  block* fresh_;
};

/// `run` is null for a machine.
void launch(thread_state& self, block& fresh, body_function run, const placement& place) {
  inheritance context(self, fresh, place.scheduler);
  context.note_unwinding(self);
  scheduler_core* home = home_of(fresh);
  scheduler_core& target = home != nullptr ? *home : default_pool();
  if (CSP_UNLIKELY(forked_inside_block)) refuse_after_fork_inside_block();
  target.refuse_if_inherited();
  if (place.scheduler != nullptr && self.scheduler != nullptr && self.scheduler->is_simulation() &&
      !target.is_single_threaded())
    note_leaving_simulation(fresh);
  watched_launch watch(fresh, target);
  if (run != nullptr) give_stack(self, fresh, run, place.stack_size);
  try {
    target.admit(fresh);
    if (place.scope != nullptr) enlist(*place.scope, fresh);
  } catch (...) {
    target.dismiss(fresh);
    if (run != nullptr) take_back_stack(self, fresh);
    throw;
  }
  watch.keep();
  context.keep();
  self.inspection.counts.blocks_started.add();
  if (self.queue != nullptr && home == self.home) {
    if (is_tracing()) trace(trace_step::wake, fresh);
    self.queue->push_fresh(self, fresh);
  } else {
    wake_elsewhere(self, fresh);
  }
}

/// Whether a new block of this thread's would inherit nothing, and go to its own queue.
CSP_INLINE bool starts_plain_blocks(const thread_state* self) noexcept {
  return CSP_LIKELY(self != nullptr && shared_environment(*self->current) == nullptr &&
                    self->home == nullptr && self->queue != nullptr &&
                    self->stacks.exceptions->uncaught == 0);
}

[[gnu::noinline]] void launch_in_full(block& fresh, const placement& place) {
  launch(this_thread(), fresh, nullptr, place);
}

/// What a thread starts with, and a block does not.
struct thread_start {
  body_function run;
  std::fenv_t floating_point;
  sigset_t signal_mask;
};

const scoped_value<thread_start> simulated_thread_start;

void start_simulated_thread(void* fresh) noexcept {
  const thread_start& start = *simulated_thread_start.find();
  own_floating_point();
  std::fesetenv(&start.floating_point);
  pthread_sigmask(SIG_SETMASK, &start.signal_mask, nullptr);
  start.run(fresh);
}

void launch_simulated_thread(thread_state& self, block& fresh, body_function run) {
  if (!self.holds.has_values) return launch(self, fresh, run, {});
  thread_start start{run, {}, user_signal_mask()};
  std::fegetenv(&start.floating_point);
  simulated_thread_start.with(start, [&] { launch(self, fresh, &start_simulated_thread, {}); });
}

constexpr placement default_place;

}  // namespace

CSP_ENTRY_POINT void launch_machine(block& fresh) {
  thread_state* const self = cached_state();
  if (!starts_plain_blocks(self)) return launch_in_full(fresh, default_place);
  launch_plain(*self, fresh);
}

CSP_ENTRY_POINT void launch_machine(block& fresh, const placement& place) {
  thread_state* const self = cached_state();
  if (place.scheduler != nullptr || place.scope == nullptr || !starts_plain_blocks(self))
    return launch_in_full(fresh, place);
  launch_plain_child(*self, *place.scope, fresh);
}

CSP_ENTRY_POINT void launch_on_stack(block& fresh, body_function run, const placement& place) {
  launch(this_thread(), fresh, run, place);
}

CSP_ENTRY_POINT void launch_on_thread(block& fresh, body_function run) {
  thread_state& self = this_thread();
  if (self.scheduler != nullptr && self.scheduler->is_simulation() && has_stacks())
    return launch_simulated_thread(self, fresh, run);
  inheritance context(self, fresh, nullptr);
  context.note_unwinding(self);
  scheduler_core* home = home_of(fresh);
  if (home != nullptr) home->admit(fresh);
  try {
    run_on_cached_thread(fresh, run);
  } catch (...) {
    if (home != nullptr) home->dismiss(fresh);
    throw;
  }
  context.keep();
  self.inspection.counts.blocks_started.add();
}

}  // namespace csp::detail
