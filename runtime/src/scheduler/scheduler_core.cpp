#include "scheduler/scheduler_core.hpp"

#include <stdexcept>
#include <utility>

#include "block/callbacks.hpp"

namespace csp::detail {

std::atomic<scheduler_core*> default_scheduler{nullptr};

scheduler_core::scheduler_core() noexcept {
  root_.home = this;
  root_.dispose = [](environment& root) noexcept {
    if (!root.home->is_inherited()) root.home->retire();
  };
  start_tracing_if_asked();
  stop_blocks_at_exit();
}

void scheduler_core::refuse_if_inherited() const {
  if (is_inherited()) {
    throw std::logic_error(
        "csp: this scheduler was made before a fork, and does not run in the child");
  }
}

void wake_elsewhere(thread_state& self, block& woken) noexcept {
  if (woken.mode == wake_mode::call_back) return run_callback(self, woken);
  if (woken.mode == wake_mode::signal_thread) return woken.type->resume(woken);
  if (is_tracing()) {
    trace(trace_step::wake, woken);
    if (runs_here(self, woken)) return self.queue->push_next(self, woken);
  }
  scheduler_core* home = home_of(woken);
  if (home == nullptr) return default_scheduler.load(std::memory_order_acquire)->submit(woken);
  // The block may end, and take its scheduler with it, before submit() returns.
  environment* root = retain(&home->root());
  home->submit(woken);
  release(root);
}

bool keep_running_after_slice(thread_state& self, block& running) noexcept {
  if (running.mode != wake_mode::schedule) {
    pause_if_exiting(self);
    return true;
  }
  if (CSP_UNLIKELY(forked_inside_block)) refuse_after_fork_inside_block();
  return !self.scheduler->give_way(self, running, pause::slice_ended);
}

scheduler_visit::scheduler_visit(thread_state& self, scheduler_core& host,
                                 timer_set* timers) noexcept
    : running_(self),
      holds_(self),
      self_(self),
      current_(std::exchange(self.current, &self.own_block)),
      queue_(std::exchange(self.queue, nullptr)),
      home_(std::exchange(self.home, &host)),
      scheduler_(std::exchange(self.scheduler, &host)),
      timers_(std::exchange(self.timers.local, timers)),
      context_(std::exchange(self.own_block.context, &host.root())),
      running_site_(self.inspection.running_site.load(std::memory_order_relaxed)),
      cleanup_depth_(std::exchange(self.stacks.cleanup_depth, 0)) {
  self.sharing.lists_locks |= host.is_local();
}

scheduler_visit::~scheduler_visit() {
  self_.current = current_;
  self_.queue = queue_;
  self_.home = home_;
  self_.scheduler = scheduler_;
  self_.sharing.lists_locks =
      !self_.sharing.holders.empty() || (scheduler_ != nullptr && scheduler_->is_local());
  self_.timers.local = timers_;
  self_.stacks.cleanup_depth = cleanup_depth_;
  self_.own_block.context = context_;
  self_.inspection.running_site.store(running_site_, std::memory_order_relaxed);
}

}  // namespace csp::detail
