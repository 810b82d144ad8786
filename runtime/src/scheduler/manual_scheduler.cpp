// Any thread may submit a block, but only the one inside run() resumes them. `on_ready` is called
// when the queue stops being empty while nobody runs it, and run() ends by reading the queue under
// the same lock, so a ready block is always announced by one or the other.

#include <stdexcept>
#include <thread>

#include <csp/scheduler.hpp>

#include "base/report.hpp"
#include "block/lock_sharing.hpp"
#include "inspect/dump.hpp"
#include "scheduler/local_scheduler.hpp"
#include "stack/stack.hpp"
#include "task/task.hpp"

namespace csp {
namespace detail {
namespace {

class manual_core final : public local_scheduler {
 public:
  manual_core(void (*on_ready)(void*), void* argument) : on_ready_(on_ready), argument_(argument) {
    annotate_release(&notify_lock_);
  }

  void submit(block& ready) noexcept override {
    // Held during the call, so that none comes after the scheduler's destructor has returned.
    const mutex_guard notifying(notify_lock_);
    {
      const mutex_guard guard(lock_);
      const bool was_idle = ready_.empty() && !running_;
      ready_.push_back(ready);
      if (!was_idle) return;
    }
    announce_ready();
  }

  bool give_way(thread_state& /*self*/, block& running, pause /*reason*/) noexcept override {
    const mutex_guard guard(lock_);
    ready_.push_back(running);
    return true;
  }

  std::optional<steady::time_point> run(thread_state& self, std::size_t batch) {
    refuse_if_inherited();
    {
      const mutex_guard guard(lock_);
      if (std::exchange(running_, true)) {
        throw std::logic_error("csp: manual_scheduler::run is already running");
      }
      holders_.note_driver(self);
    }
    {
      const scheduler_visit visit(self, *this, &timers_);
      timers_.fire_due();
      while (batch > 0 && step(self)) --batch;
    }
    const std::optional<steady::time_point> next_timeout = timers_.next_deadline();
    const mutex_guard guard(lock_);
    running_ = false;
    return ready_.empty() ? next_timeout : steady::now();
  }

  void shut_down(thread_state& self) noexcept {
    if (is_inherited()) return;
    {
      const mutex_guard notifying(notify_lock_);
      on_ready_ = nullptr;
      annotate_acquire(&notify_lock_);
    }
    {
      const mutex_guard guard(lock_);
      running_ = true;
      holders_.note_driver(self);
    }
    const scheduler_visit visit(self, *this, &timers_);
    wind_up(self);
    if (live_count() == 0) return;
    report("a manual scheduler was destroyed with blocks that did not end", [this] {
      const hidden_from_tsan hidden(tsan_blindness::accesses);
      return "a manual scheduler was destroyed with blocks that a cancellation did not end:" +
             describe_blocks(block_snapshot(*this).blocks());
    });
  }

 private:
  void note_parked_holder(int change) noexcept override { holders_.count(change); }

  bool run_until_ended(thread_state& self, block& awaited) noexcept override {
    {
      const mutex_guard guard(lock_);
      if (!holders_.was_last_driver(self) || std::exchange(running_, true)) return false;
    }
    {
      const scheduler_visit visit(self, *this, &timers_);
      while (!has_ended(awaited)) {
        timers_.fire_due();
        if (!step(self)) std::this_thread::sleep_for(std::chrono::microseconds(200));
      }
    }
    const mutex_guard notifying(notify_lock_);
    {
      const mutex_guard guard(lock_);
      running_ = false;
      if (ready_.empty()) return true;
    }
    announce_ready();
    return true;
  }

  void announce_ready() noexcept CSP_REQUIRES(notify_lock_) {
    if (on_ready_ == nullptr) return;
    const shown_to_tsan shown;
    annotate_acquire(&notify_lock_);
    on_ready_(argument_);
    annotate_release(&notify_lock_);
  }

  bool step(thread_state& self) noexcept override {
    block* next = nullptr;
    {
      const mutex_guard guard(lock_);
      next = ready_.pop_front();
    }
    if (next == nullptr) return false;
    pause_if_exiting(self);
    begin_slice(self);
    resume_on_stack(self, *next);
    self.current = &self.own_block;
    return true;
  }

  bool pass_time() noexcept override {
    timers_.fire_due();
    const mutex_guard guard(lock_);
    return !ready_.empty();
  }

  block_fifo ready_ CSP_GUARDED_BY(lock_);
  bool running_ CSP_GUARDED_BY(lock_) = false;
  parked_holders holders_;
  mutex notify_lock_{lock_rank::ready_callback};
  void (*on_ready_)(void*) CSP_GUARDED_BY(notify_lock_);
  void* argument_;
};

}  // namespace
}  // namespace detail

CSP_ENTRY_POINT manual_scheduler::manual_scheduler(void (*on_ready)(void*), void* argument)
    : scheduler(*new detail::manual_core(on_ready, argument)) {}

CSP_ENTRY_POINT manual_scheduler::~manual_scheduler() {
  static_cast<detail::manual_core&>(core()).shut_down(detail::this_thread());
}

CSP_ENTRY_POINT std::optional<std::chrono::steady_clock::time_point> manual_scheduler::run(
    std::size_t batch) {
  return static_cast<detail::manual_core&>(core()).run(detail::this_thread(), batch);
}

}  // namespace csp
