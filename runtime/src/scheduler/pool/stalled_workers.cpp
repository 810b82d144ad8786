// Replacing workers that are asleep in the kernel, in calls that nobody announced.
//
// A worker that is marked as stalled gives up its queue and stops counting as awake. It counts
// again at its block's next operation, or when the monitor finds it computing.
//
// Each look can replace only the workers that are awake. So in a pool that may have extra workers,
// one that returns from a blocking call stays uncounted while the next block is of the same kind
// as the last, and each of them blocks.

#include <sys/resource.h>

#include <utility>

#include "base/thread_activity.hpp"
#include "scheduler/pool/monitor.hpp"
#include "scheduler/pool/thread_pool.hpp"

namespace csp::detail {
namespace {

// How long a worker must have been without progress before it is replaced. If it waits for another
// thread, its replacement is apt to join the same queue, so these bound how fast threads pile up.
constexpr std::chrono::milliseconds lock_wait_allowance{5};
constexpr std::chrono::milliseconds thread_wait_allowance{1};
/// Both, while some block waits with a lock held. What that one waits for may be queued behind any
/// number of blocks that want its lock, and each of those must be passed.
constexpr std::chrono::microseconds allowance_behind_holder{50};
/// Without /proc, a thread that has used no CPU time may only have been preempted.
constexpr std::chrono::milliseconds unseen_wait_allowance{50};

/// Replacing a worker takes about this long.
constexpr std::chrono::microseconds shortest_stall{50};
constexpr std::chrono::seconds stall_memory{1};
/// So that an inspection costs little with thousands of workers stalled.
constexpr unsigned stalls_checked_at_once = 32;

bool has_used_no_cpu_lately(worker& subject, steady::time_point now) noexcept {
  const auto used = cpu_time_of(subject.cpu_clock.load(std::memory_order_relaxed));
  if (std::exchange(subject.notes.cpu_time, used) != used) subject.notes.cpu_time_changed = now;
  return now - subject.notes.cpu_time_changed >= unseen_wait_allowance;
}

bool is_worth_replacing(worker& subject, thread_activity activity, bool is_holder_pinned,
                        steady::time_point now) noexcept {
  const auto held_for = now - subject.notes.ticks_changed;
  const bool is_behind_holder = is_holder_pinned && held_for >= allowance_behind_holder;
  switch (activity) {
    case thread_activity::runnable: return false;
    case thread_activity::awaits_lock: return is_behind_holder || held_for >= lock_wait_allowance;
    case thread_activity::awaits_thread:
      return is_behind_holder || held_for >= thread_wait_allowance;
    case thread_activity::in_other_call: return true;
    default: return has_used_no_cpu_lately(subject, now);
  }
}

/// How often the calling thread has slept in the kernel.
long count_sleeps() noexcept {
  rusage usage{};
  getrusage(RUSAGE_THREAD, &usage);
  return usage.ru_nvcsw;
}

}  // namespace

std::atomic<std::uint64_t> stall_count{0};

stall_outlook thread_pool_core::replace_stalled_workers(steady::time_point now) noexcept {
  const bool are_calls_known_to_block = now - last_blocking_call_ < stall_memory;
  const auto since_last_look = now - std::exchange(last_look_, now);
  const bool is_holder_pinned = pinned_holders_.load(std::memory_order_relaxed) != 0;
  bool replaced_any = false;
  for (unsigned i = 0; i < worker_count(); ++i) {
    worker& subject = worker_at(i);
    if (subject.status.load(std::memory_order_relaxed) != worker_status::running) continue;
    // A worker that passes messages is not worth the system calls.
    if (subject.note_progress(now) > since_last_look / shortest_stall) continue;
    const thread_activity activity = activity_of(subject.thread_id.load(std::memory_order_relaxed));
    if (!is_worth_replacing(subject, activity, is_holder_pinned, now) ||
        !mark_stalled(subject, activity))
      continue;
    replaced_any = true;
    if (activity == thread_activity::in_other_call) last_blocking_call_ = now;
  }

  wakeup_call call;
  const mutex_guard guard(lock_);
  const bool has_work = ready_count() != 0;
  if (replaced_any && (has_work || is_poller_unattended()) && napping_worker_ == nullptr)
    wake_worker(call);
  if (replaced_any && has_work) return stall_outlook::imminent;
  if (awake() == 0) return stall_outlook::idle;
  return are_calls_known_to_block || is_holder_pinned ? stall_outlook::likely : stall_outlook::none;
}

bool thread_pool_core::mark_stalled(worker& subject, thread_activity activity) noexcept {
  {
    const mutex_guard guard(lock_);
    thread_state* const thread = subject.thread.load(std::memory_order_relaxed);
    if (subject.status != worker_status::running || !thread->runs_blocks.load()) return false;
    set_status(subject, worker_status::stalled);
    subject.makes_blocking_calls = activity == thread_activity::in_other_call;
    thread->slice_end.store(0, std::memory_order_relaxed);
  }
  stall_count.fetch_add(1, std::memory_order_relaxed);
  share_queue_of(subject);
  return true;
}

void thread_pool_core::share_queue_of(worker& absent) noexcept {
  if (absent.queue.size() == 0) return;
  const block_fifo queued = absent.queue.take_all(this_thread());
  wakeup_call call;
  const mutex_guard guard(lock_);
  share(queued, call);
}

bool thread_pool_core::take_next_blocking_call(thread_state& self) noexcept {
  worker& own = worker_of(self);
  if (own.status.load(std::memory_order_relaxed) != worker_status::stalled || extra_ == 0 ||
      count_sleeps() == own.sleeps_before_block)
    return false;
  share_queue_of(own);
  block_fifo taken;
  {
    const mutex_guard guard(lock_);
    const block* const next = inject_queue_.front();
    if (own.status != worker_status::stalled || !own.makes_blocking_calls || is_withholding() ||
        next == nullptr ||
        next->start.load(std::memory_order_relaxed) !=
            self.inspection.running_site.load(std::memory_order_relaxed))
      return false;
    taken.push_back(*inject_queue_.pop_front());
    injected_count_.fetch_sub(1, std::memory_order_relaxed);
  }
  own.queue.push_back(self, taken);
  own.sleeps_before_block = count_sleeps();
  return true;
}

void thread_pool_core::recover_from_stall(worker& running) noexcept {
  if (running.status.load(std::memory_order_relaxed) != worker_status::stalled) return;
  {
    const mutex_guard guard(lock_);
    if (running.status == worker_status::stalled) set_status(running, worker_status::running);
  }
  wake_monitor();
}

void thread_pool_core::recover_computing_workers() noexcept {
  worker* const first = records_.load(std::memory_order_acquire);
  worker* at = next_stall_to_check_ != nullptr ? next_stall_to_check_ : first;
  for (unsigned checked = 0; at != nullptr && checked < stalls_checked_at_once;
       at = at->next_record) {
    if (at->status.load(std::memory_order_relaxed) != worker_status::stalled) continue;
    ++checked;
    const auto used = cpu_time_of(at->cpu_clock.load(std::memory_order_relaxed));
    if (std::exchange(at->notes.cpu_time, used) != used &&
        activity_of(at->thread_id.load(std::memory_order_relaxed)) == thread_activity::runnable)
      recover_from_stall(*at);
  }
  next_stall_to_check_ = at;
}

}  // namespace csp::detail
