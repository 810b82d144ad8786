// Workers that a block pins, and the monitor's inspection of all that are not given back.

#include <set>
#include <utility>

#include "base/per_process.hpp"
#include "base/report.hpp"
#include "base/thread_activity.hpp"
#include "block/exit.hpp"
#include "scheduler/pool/monitor.hpp"
#include "scheduler/pool/thread_pool.hpp"

namespace csp::detail {
namespace {

class pinning_places {
 public:
  /// By text, since one header line has a different file pointer in each translation unit.
  bool is_new(packed_site where) noexcept {
    try {
      const mutex_guard guard(lock_);
      return words_.insert(where).second && texts_.insert(to_string(where)).second;
    } catch (const std::bad_alloc&) {
      return false;
    }
  }

 private:
  mutex lock_{lock_rank::leaf};
  std::set<packed_site> words_ CSP_GUARDED_BY(lock_);
  std::set<std::string> texts_ CSP_GUARDED_BY(lock_);
};

}  // namespace

std::atomic<std::chrono::nanoseconds> watchdog_limit{std::chrono::nanoseconds::zero()};
std::atomic<std::uint64_t> pin_count{0};

void note_pin(const thread_state& self, packed_site where, pin_cause cause) noexcept {
  pin_count.fetch_add(1, std::memory_order_relaxed);
  if (cause == pin_cause::out_of_stacks || !per_process<pinning_places>().is_new(where)) return;
  report("a wait pinned its worker thread", [&] {
    return "the wait at " + to_string(where) +
           " pinned its worker thread, in the block started at " +
           to_string(self.inspection.running_site.load(std::memory_order_relaxed)) +
           (cause == pin_cause::holds_lock
                ? ", which holds a lock or uses a thread_local there. That is safe, but costs a "
                  "thread; csp::mutex and csp::scoped_value do not"
                : ". Use the parking form, or move the work to csp::thread");
  });
}

void thread_pool_core::hold_thread(thread_state& self, event& done, packed_site where,
                                   pin_cause cause) noexcept {
  const bool is_aside_already = self.queue == nullptr;
  if (!is_aside_already) {
    note_pin(self, where, cause);
    step_aside(self);
  }
  // Where there is no stack there may be no thread to be had either.
  while (cause == pin_cause::out_of_stacks && !done.is_set()) {
    if (!run_block_in_place(self)) done.wait_for(std::chrono::milliseconds(1));
  }
  const unsigned holders = cause == pin_cause::holds_lock ? 1 : 0;
  pinned_holders_.fetch_add(holders, std::memory_order_relaxed);
  {
    const resting_thread resting;
    done.wait();
  }
  pinned_holders_.fetch_sub(holders, std::memory_order_relaxed);
  if (!is_aside_already) step_back(self);
}

void thread_pool_core::step_aside(thread_state& self) noexcept {
  worker& own = worker_of(self);
  const block_fifo queued = own.queue.take_all(self);
  self.queue = nullptr;
  wakeup_call call;
  const mutex_guard guard(lock_);
  set_status(own, worker_status::pinned);
  share(queued, call);
  if (napping_worker_ == nullptr && (ready_count() != 0 || is_poller_unattended()))
    wake_worker(call);
}

void thread_pool_core::step_back(thread_state& self) noexcept {
  worker& own = worker_of(self);
  self.queue = &own.queue;
  self.ticks.add();
  {
    const mutex_guard guard(lock_);
    set_status(own, worker_status::running);
    if (awake() > allowed_) self.slice_end.store(0, std::memory_order_relaxed);
  }
  wake_monitor();
}

bool thread_pool_core::run_block_in_place(thread_state& self) noexcept {
  block* ready = nullptr;
  {
    const mutex_guard guard(lock_);
    if (awake() == 0) ready = inject_queue_.pop_front();
    if (ready == nullptr) return false;
    injected_count_.fetch_sub(1, std::memory_order_relaxed);
  }
  block* const waiting = self.current;
  pooled_stack* const stack = std::exchange(self.stacks.running, nullptr);
  const exception_state exceptions = std::exchange(*self.stacks.exceptions, {});
  self.queue = &worker_of(self).queue;
  {
    const holds_set_aside aside(self);
    resume(self, *ready);
  }
  *self.stacks.exceptions = exceptions;
  self.stacks.running = stack;
  self.current = waiting;
  step_aside(self);
  return true;
}

bool thread_pool_core::inspect_worker(worker& subject, steady::time_point now,
                                      std::vector<std::string>& findings) {
  thread_state* thread = subject.thread.load(std::memory_order_acquire);
  const worker_status status = subject.status.load(std::memory_order_relaxed);
  if (thread == nullptr || (status != worker_status::running && status != worker_status::stalled))
    return false;
  if (status == worker_status::stalled) {
    share_queue_of(subject);
  } else {
    const mutex_guard guard(lock_);
    if (subject.status == worker_status::running && !subject.is_on_roster) put_on_roster(subject);
  }
  // A slice is counted in operations, which may be far apart.
  thread->slice_end.store(0, std::memory_order_relaxed);
  subject.note_progress(now);
  const auto held_for = now - subject.notes.ticks_changed;
  const std::chrono::nanoseconds limit = watchdog_limit.load(std::memory_order_relaxed);
  if (limit.count() > 0 && held_for >= limit && !std::exchange(subject.notes.was_reported, true)) {
    const auto milliseconds = std::chrono::duration_cast<std::chrono::milliseconds>(held_for);
    findings.push_back("the block started at " +
                       to_string(thread->inspection.running_site.load(std::memory_order_relaxed)) +
                       " has held its worker for " + std::to_string(milliseconds.count()) +
                       " ms without parking. Call csp::yield(), or move the work to csp::thread");
  }
  const std::uint64_t slices = subject.slices.get();
  return std::exchange(subject.notes.slices, slices) == slices && status == worker_status::running;
}

void thread_pool_core::inspect(steady::time_point now,
                               std::vector<std::string>& findings) noexcept {
  try {
    recover_computing_workers();
    unsigned held = 0;
    for (worker* at = records_.load(std::memory_order_acquire); at != nullptr; at = at->next_record)
      held += inspect_worker(*at, now, findings) ? 1 : 0;
    if (extra_ != 0) relieve(held);
    unsigned absent = 0;
    bool is_at_own_limit = false;
    {
      wakeup_call call;
      const mutex_guard guard(lock_);
      cannot_start_thread_ = false;
      const bool has_work = ready_count() != 0;
      if ((has_work || is_poller_unattended()) && napping_worker_ == nullptr) wake_worker(call);
      is_at_own_limit =
          threads() == max_size_ && awake() < size_ && count(worker_status::sleeping) == 0;
      if (!has_work || !(is_at_own_limit || (cannot_start_thread_ && awake() == 0))) return;
      absent = threads() - awake();
    }
    if (std::exchange(reported_limit_, true)) return;
    findings.push_back(
        std::to_string(absent) + " workers are pinned or in blocking calls, and " +
        (is_at_own_limit
             ? "the pool is at its limit of " + std::to_string(max_size_) + " (CSP_MAX_WORKERS)"
             : "no thread can be started, because of " + name_thread_limit()) +
        ", so ready blocks must wait. Bound the blocking calls with a csp::semaphore");
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): only a report is lost.
  }
}

bool thread_pool_core::is_busy() noexcept {
  const bool watches_stalls = watchdog_limit.load(std::memory_order_relaxed).count() > 0;
  const mutex_guard guard(lock_);
  const bool has_stalls = count(worker_status::stalled) != 0;
  return awake() != 0 || has_injected_blocks() || !withheld_.empty() ||
         (has_stalls && (watches_stalls || ready_count() != 0 || is_poller_unattended()));
}

}  // namespace csp::detail
