// Workers that a block does not give back: pinned by a blocking form, stalled in another
// blocking call, or just computing for a long time.

#include <set>
#include <utility>

#include "base/per_process.hpp"
#include "base/report.hpp"
#include "block/exit.hpp"
#include "pool/monitor.hpp"
#include "pool/thread_pool.hpp"

namespace csp::detail {
namespace {

/// Without progress for this long, a worker that is asleep in the kernel is replaced.
constexpr std::chrono::milliseconds stall_threshold{5};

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
std::atomic<std::uint64_t> stall_count{0};

void note_pin(const thread_state& self, packed_site where, pin_cause cause) noexcept {
  pin_count.fetch_add(1, std::memory_order_relaxed);
  if (cause == pin_cause::out_of_stacks || !per_process<pinning_places>().is_new(where)) return;
  report("a wait pinned its worker thread", [&] {
    return "the wait at " + to_string(where) +
           " pinned its worker thread, in the block started at " +
           to_string(self.running_site.load(std::memory_order_relaxed)) +
           ". Use the parking form, or move the work to csp::thread";
  });
}

void thread_pool_core::hold_thread(thread_state& self, event& done, packed_site where,
                                   pin_cause cause) noexcept {
  note_pin(self, where, cause);
  worker& own = worker_of(self);
  step_aside(self, worker_status::pinned);
  // Where there is no stack there may be no thread to be had either.
  while (cause == pin_cause::out_of_stacks && !done.is_set()) {
    if (!run_block_in_place(self)) done.wait_for(std::chrono::milliseconds(1));
  }
  {
    const resting_thread resting;
    done.wait();
  }
  {
    const mutex_guard guard(lock_);
    set_status(own, worker_status::running);
  }
  self.ticks.add();
  wake_monitor();
}

void thread_pool_core::step_aside(thread_state& self, worker_status status) noexcept {
  worker& own = worker_of(self);
  const block_fifo queued = own.queue.take_all(self);
  wakeup_call call;
  const mutex_guard guard(lock_);
  set_status(own, status);
  share(queued, call);
  if (napper_ == nullptr && (ready_count() != 0 || is_poller_unattended())) rouse(call);
}

bool thread_pool_core::run_block_in_place(thread_state& self) noexcept {
  block* ready = nullptr;
  {
    const mutex_guard guard(lock_);
    if (awake() != 0 || (ready = submitted_.pop_front()) == nullptr) return false;
    submitted_count_.fetch_sub(1, std::memory_order_relaxed);
  }
  block* const waiting = self.current;
  pooled_stack* const stack = std::exchange(self.stack, nullptr);
  const exception_state exceptions = std::exchange(*self.exceptions, {});
  resume(self, *ready);
  *self.exceptions = exceptions;
  self.stack = stack;
  self.current = waiting;
  step_aside(self, worker_status::pinned);
  return true;
}

void thread_pool_core::recover_from_stall(worker& running) noexcept {
  if (running.status.load(std::memory_order_relaxed) != worker_status::stalled) return;
  const mutex_guard guard(lock_);
  if (running.status == worker_status::stalled) set_status(running, worker_status::running);
}

bool thread_pool_core::inspect_worker(worker& subject, std::vector<std::string>& findings) {
  thread_state* thread = subject.thread.load(std::memory_order_acquire);
  if (thread == nullptr) return false;
  const worker_status status = subject.status.load(std::memory_order_relaxed);
  const bool in_block = (status == worker_status::running || status == worker_status::stalled) &&
                        thread->runs_blocks.load(std::memory_order_relaxed);
  // A slice is counted in operations, which may be far apart.
  if (in_block) thread->slice_end.store(0, std::memory_order_relaxed);
  const steady::time_point now = steady::now();
  const std::uint64_t ticks = thread->ticks.get();
  if (std::exchange(subject.ticks_seen, ticks) != ticks || !in_block) {
    subject.ticks_changed = now;
    subject.reported = false;
    return false;
  }
  const auto held_for = now - subject.ticks_changed;
  if (status == worker_status::running && held_for >= stall_threshold &&
      is_blocked_in_kernel(subject.thread_id.load(std::memory_order_relaxed))) {
    const mutex_guard guard(lock_);
    if (subject.status == worker_status::running) {
      set_status(subject, worker_status::stalled);
      stall_count.fetch_add(1, std::memory_order_relaxed);
    }
  }
  const std::chrono::nanoseconds limit = watchdog_limit.load(std::memory_order_relaxed);
  if (limit.count() > 0 && held_for >= limit && !std::exchange(subject.reported, true)) {
    const auto milliseconds = std::chrono::duration_cast<std::chrono::milliseconds>(held_for);
    findings.push_back("the block started at " +
                       to_string(thread->running_site.load(std::memory_order_relaxed)) +
                       " has held its worker for " + std::to_string(milliseconds.count()) +
                       " ms without parking. Call csp::yield(), or move the work to csp::thread");
  }
  return subject.status.load(std::memory_order_relaxed) == worker_status::running;
}

bool thread_pool_core::inspect(std::vector<std::string>& findings) noexcept {
  try {
    unsigned held = 0;
    for (unsigned i = 0; i < worker_count(); ++i)
      held += inspect_worker(worker_at(i), findings) ? 1 : 0;
    if (extra_ != 0) relieve(held);
    wakeup_call call;
    const mutex_guard guard(lock_);
    cannot_start_thread_ = false;
    const bool has_work = ready_count() != 0;
    if ((has_work || is_poller_unattended()) && napper_ == nullptr) rouse(call);
    const bool at_limit =
        threads() == max_size_ && awake() < size_ && count(worker_status::sleeping) == 0;
    if (has_work && (at_limit || (cannot_start_thread_ && awake() == 0)) &&
        !std::exchange(reported_limit_, true)) {
      findings.push_back(
          std::to_string(threads() - awake()) + " workers are pinned or in blocking calls, and " +
          (at_limit
               ? "the pool is at its limit of " + std::to_string(max_size_) + " (CSP_MAX_WORKERS)"
               : std::string("no thread can be started")) +
          ", so ready blocks must wait. Move blocking work to csp::thread");
    }
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): only a report is lost.
  }
  return is_busy();
}

bool thread_pool_core::is_busy() noexcept {
  const mutex_guard guard(lock_);
  return awake() + count(worker_status::stalled) != 0 || has_submissions() || !withheld_.empty();
}

}  // namespace csp::detail
