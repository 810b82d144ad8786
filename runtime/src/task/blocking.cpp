#include <csp/blocking.hpp>

#include <algorithm>
#include <memory>

#include "block/cancellation.hpp"
#include "block/holding.hpp"
#include "block/interrupts.hpp"
#include "scheduler/pool/thread_pool.hpp"
#include "task/deadline.hpp"
#include "time/timer_set.hpp"

namespace csp::detail {

CSP_ENTRY_POINT blocking_section::blocking_section() noexcept
    : has_left_pool_(this_thread().queue != nullptr),
      keeps_thread_(this_thread().scheduler != nullptr && !this_thread().scheduler->is_local()) {
  thread_state& self = this_thread();
  if (has_left_pool_) static_cast<thread_pool_core*>(self.scheduler)->step_aside(self);
  if (keeps_thread_) begin_hold(self);
}

CSP_ENTRY_POINT blocking_section::~blocking_section() {
  if (!keeps_thread_) return;
  if (forked_inside_block) refuse_after_fork_inside_block();
  thread_state& self = this_thread();
  end_hold(self);
  if (has_left_pool_) static_cast<thread_pool_core*>(self.scheduler)->step_back(self);
}

/// A local scheduler fires its timers on the thread that the call holds. So there the call has an
/// alarm of its own, on the process's timers, which only interrupts it.
class interruptible_call final : cancel_region {
 public:
  interruptible_call(thread_state& thread, void (*interrupt)(void*), void* argument, site where)
      : request_{interrupt, argument, where, *thread.current, region_of(*thread.current), {}} {
    request_.submit();
  }

  /// Throws if the alarm cannot be set.
  void watch_deadline(const thread_state& thread) {
    local_timers_ = thread.timers.local;
    if (request_.region != nullptr) deadline = request_.region->deadline;
    if (local_timers_ == nullptr || deadline == no_deadline) return;
    std::chrono::nanoseconds left = deadline - local_timers_->now();
    // A call takes no virtual time, so one that is merely slow must not see a short deadline pass.
    if (thread.scheduler->is_simulation())
      left = std::max<std::chrono::nanoseconds>(left, blocking_patience);
    const steady::time_point now = steady::now();
    shared_timers().add_deadline(*this, now + std::min(left, no_deadline - now));
  }

  /// False if the call was interrupted. The cancellation that did so is then in force.
  bool end() noexcept {
    if (timers != nullptr) remove_alarm(*this);
    if (request_.withdraw()) return true;
    if (has_expired_ && !may_be_cancelled(request_.owner)) {
      const outside_block outside(this_thread());
      while (local_timers_->now() < deadline && local_timers_->advance()) {
      }
      local_timers_->fire_due();
    }
    return false;
  }

  block& caller() const noexcept { return request_.owner; }

 private:
  void expire() noexcept override {
    has_expired_ = true;
    request_.interrupt_now();
  }

  interrupt_request request_;
  timer_set* local_timers_ = nullptr;
  bool has_expired_ = false;
};

CSP_ENTRY_POINT interruptible_section::interruptible_section(void (*interrupt)(void*),
                                                             void* argument, site where) {
  thread_state& thread = this_thread();
  block& self = *thread.current;
  if ((self.flags.load() & flag::shielded) != 0 || is_cleaning_up(thread)) return;
  if (must_throw_cancelled(self)) throw_cancelled(self);
  auto call = std::make_unique<interruptible_call>(thread, interrupt, argument, where);
  try {
    if (must_throw_cancelled(self)) throw_cancelled(self);
    call->watch_deadline(thread);
  } catch (...) {
    call->end();
    throw;
  }
  call_ = call.release();
}

CSP_ENTRY_POINT interruptible_section::~interruptible_section() {
  const std::unique_ptr<interruptible_call> call(call_);
  if (call != nullptr && !call->end()) deliver_cancellation(call->caller());
}

}  // namespace csp::detail
