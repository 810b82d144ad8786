// The pool's bookkeeping: who is awake, and who is woken for what.

#include "scheduler/pool/thread_pool.hpp"

#include <sched.h>

#include <algorithm>
#include <iterator>

#include "base/fences.hpp"
#include "base/per_process.hpp"
#include "base/settings.hpp"
#include "block/exit.hpp"
#include "scheduler/pool/monitor.hpp"
#include "time/alarm_set.hpp"

namespace csp::detail {
namespace {

constexpr std::chrono::microseconds hand_back_allowance{50};
constexpr std::size_t inject_batch = 256;
/// Room for a few workers that are not awake, so that most programs never change the roster.
constexpr unsigned roster_slack = 8;
/// How many of the latest sleepers are considered for waking.
constexpr std::size_t sleepers_considered = 8;

bool is_awake(worker_status status) noexcept {
  return status >= worker_status::running && status <= worker_status::napping;
}

}  // namespace

thread_pool_core::thread_pool_core(const settings& sizes, pool_role role)
    : size_(sizes.workers),
      extra_(sizes.extra_workers),
      max_size_(sizes.max_workers),
      roster_size_(most_awake() + roster_slack),
      roster_(std::make_unique<std::atomic<worker*>[]>(roster_size_)) {
  const holds_set_aside creators_own(this_thread());
  std::fegetenv(&floating_point_);
  // The default pool keeps its first reference for ever.
  if (role == pool_role::the_default) root().home = nullptr;
}

thread_pool_core& thread_pool_core::create(const settings& sizes, pool_role role) {
  relax_fences();
  auto* pool = new thread_pool_core(sizes, role);
  try {
    start_monitoring(*pool);
    const mutex_guard guard(pool->lock_);
    pool->add_thread();  // The others start when there is work for them.
  } catch (...) {
    stop_monitoring(*pool);
    delete pool;
    throw;
  }
  return *pool;
}

thread_pool_core::~thread_pool_core() {
  delete poller_.load();
  for (worker* at = records_.load(); at != nullptr;) delete std::exchange(at, at->next_record);
}

void thread_pool_core::retire() noexcept {
  const mutex_guard guard(lock_);
  retired_ = true;
  for (worker* sleeper : sleepers_) {
    set_status(*sleeper, worker_status::searching);
    sleeper->wakeup.set();
  }
  sleepers_.clear();
  if (in_poller_ != nullptr) poller_.load()->interrupt();
}

void thread_pool_core::leave(worker& ending) noexcept {
  {
    const mutex_guard guard(lock_);
    ending.thread.store(nullptr, std::memory_order_relaxed);
    set_status(ending, worker_status::vacant);
    if (threads() != 0) return;
  }
  stop_monitoring(*this);
  const hidden_from_tsan hidden;  // This thread need not descend from the one that made the pool.
  delete this;
}

unsigned thread_pool_core::awake() const noexcept {
  return count(worker_status::running) + count(worker_status::searching) +
         count(worker_status::napping);
}

unsigned thread_pool_core::threads() const noexcept {
  return record_count_ - count(worker_status::vacant);
}

bool thread_pool_core::has_spare_threads() const noexcept {
  return awake() + count(worker_status::sleeping) > size_;
}

unsigned thread_pool_core::thread_count() noexcept {
  const mutex_guard guard(lock_);
  return threads();
}

void thread_pool_core::set_status(worker& changed, worker_status status) noexcept {
  --counts_[static_cast<int>(changed.status.load(std::memory_order_relaxed))];
  ++counts_[static_cast<int>(status)];
  changed.status.store(status, std::memory_order_relaxed);
  if (status == worker_status::vacant) changed.next_vacant = std::exchange(vacant_, &changed);
  if (is_awake(status) && !changed.is_on_roster) put_on_roster(changed);
  publish_needs();
}

/// If there is no room, then too many are awake, and some will soon step down.
void thread_pool_core::put_on_roster(worker& woken) noexcept {
  const unsigned listed = worker_count();
  unsigned place = listed < roster_size_ ? listed : 0;
  while (place < listed && is_awake(worker_at(place).status)) ++place;
  if (place == roster_size_) return;
  if (place < listed) worker_at(place).is_on_roster = false;
  woken.is_on_roster = true;
  roster_[place].store(&woken, std::memory_order_release);
  if (place == listed) worker_count_.store(listed + 1, std::memory_order_release);
}

bool thread_pool_core::has_reserve() const noexcept {
  return count(worker_status::sleeping) != 0 || (threads() < max_size_ && !cannot_start_thread_);
}

void thread_pool_core::publish_needs() noexcept {
  const bool watched = count(worker_status::searching) + count(worker_status::napping) != 0;
  // Every push reads this line, so it is written only to change it.
  const auto update = [](std::atomic<bool>& flag, bool value) {
    if (flag.load(std::memory_order_relaxed) != value) flag.store(value);
  };
  update(unwatched, !watched && awake() < allowed_ && has_reserve());
  update(crowded_, awake() > allowed_);
}

void thread_pool_core::add_thread() {
  if (vacant_ == nullptr) {
    // So that falling asleep needs no memory.
    if (sleepers_.capacity() <= record_count_)
      sleepers_.reserve(2 * std::size_t{record_count_} + 1);
    vacant_ = new worker(*this);
    vacant_->next_record = records_.load(std::memory_order_relaxed);
    records_.store(vacant_, std::memory_order_release);
    ++record_count_;
    ++counts_[static_cast<int>(worker_status::vacant)];
  }
  worker& added = *std::exchange(vacant_, vacant_->next_vacant);
  set_status(added, worker_status::searching);
  try {
    start_user_thread("csp-worker", &worker::main, &added, signal_mask_);
  } catch (...) {
    cannot_start_thread_ = true;  // Until the monitor's next look.
    set_status(added, worker_status::vacant);
    throw;
  }
}

/// The kernel tends to wake a thread where it last ran, and may leave it there behind its waker for
/// milliseconds while another core is idle. So the latest sleeper is passed over if it ran here.
worker& thread_pool_core::take_sleeper() noexcept {
  const int here = sched_getcpu();
  const auto latest = sleepers_.rbegin();
  const auto considered =
      latest + static_cast<std::ptrdiff_t>(std::min(sleepers_.size(), sleepers_considered));
  const auto elsewhere = std::find_if(
      latest, considered, [here](const worker* each) { return each->last_cpu != here; });
  const auto chosen = std::prev((elsewhere != considered ? elsewhere : latest).base());
  worker& taken = **chosen;
  sleepers_.erase(chosen);
  return taken;
}

/// Makes sure that a worker is searching, if one may be.
void thread_pool_core::wake_worker(wakeup_call& call) noexcept {
  if (count(worker_status::searching) != 0) return;
  if (napping_worker_ != nullptr) {
    call.target = std::exchange(napping_worker_, nullptr);
  } else if (awake() >= allowed_) {
    return;
  } else if (!sleepers_.empty()) {
    call.target = &take_sleeper();
  } else if (in_poller_ != nullptr) {
    call.interrupted = poller_.load(std::memory_order_relaxed);
    return set_status(*in_poller_, worker_status::searching);
  } else {
    try {
      // A retired pool has no blocks, and its last thread may already be on its way to free it.
      if (threads() < max_size_ && !cannot_start_thread_ && !retired_) add_thread();
    } catch (...) {  // NOLINT(bugprone-empty-catch): the monitor retries, and reports a standstill.
    }
    return;
  }
  set_status(*call.target, worker_status::searching);
}

void thread_pool_core::call_watcher() noexcept {
  if (thread_state& self = this_thread(); self.scheduler == this)
    recover_from_stall(worker_of(self));
  wakeup_call call;
  const mutex_guard guard(lock_);
  if (napping_worker_ == nullptr) wake_worker(call);
}

void thread_pool_core::share(block_fifo blocks, wakeup_call& call) noexcept {
  std::size_t total = injected_count_.load(std::memory_order_relaxed);
  for (; block* added = blocks.pop_front(); ++total) inject_queue_.push_back(*added);
  injected_count_.store(total, std::memory_order_relaxed);
  if (total != 0) wake_worker(call);
}

void thread_pool_core::submit(block& ready) noexcept {
  {
    block_fifo one;
    one.push_back(ready);
    wakeup_call call;
    const mutex_guard guard(lock_);
    share(one, call);
  }
  wake_monitor();
}

bool thread_pool_core::take_injected_blocks(thread_state& self) noexcept {
  if (!has_injected_blocks()) return false;
  block_fifo taken;
  {
    const mutex_guard guard(lock_);
    const std::size_t total = injected_count_.load(std::memory_order_relaxed);
    const std::size_t batch = std::min({total, total / size_ + 1, inject_batch});
    for (std::size_t i = 0; i < batch; ++i) taken.push_back(*inject_queue_.pop_front());
    injected_count_.store(total - batch, std::memory_order_relaxed);
  }
  if (taken.empty()) return false;
  self.queue->push_back(self, taken);
  return true;
}

std::size_t thread_pool_core::ready_count() const noexcept {
  std::size_t ready = injected_count_.load(std::memory_order_relaxed);
  for (unsigned i = 0; i < worker_count(); ++i) ready += worker_at(i).queue.size();
  return ready;
}

progress thread_pool_core::measure_progress(const thread_state& self) const noexcept {
  progress now{steady::now()};
  now.own_ticks = self.ticks.get();
  for (unsigned i = 0; i < worker_count(); ++i) {
    const worker& each = worker_at(i);
    if (const thread_state* thread = each.thread.load(std::memory_order_acquire)) {
      now.ticks += thread->ticks.get();
    }
    now.running += each.status.load(std::memory_order_relaxed) == worker_status::running ? 1 : 0;
  }
  return now;
}

void thread_pool_core::begin_search(worker& idle) noexcept {
  const mutex_guard guard(lock_);
  set_status(idle, worker_status::searching);
}

void thread_pool_core::end_search(worker& busy, stint expected) noexcept {
  wakeup_call call;
  const mutex_guard guard(lock_);
  set_status(busy, worker_status::running);
  // Pushes made during the search called nobody. The block it is about to run does not count.
  const bool neglects_poller = expected == stint::lengthy && is_poller_unattended();
  if (has_injected_blocks() ||
      (napping_worker_ == nullptr && (neglects_poller || ready_count() > 1)))
    wake_worker(call);
}

bool thread_pool_core::step_down_if_crowded(thread_state& self) noexcept {
  if (!crowded_.load(std::memory_order_relaxed)) return false;
  const block_fifo own = self.queue->take_all(self);
  wakeup_call call;
  const mutex_guard guard(lock_);
  share(own, call);
  return true;
}

bool thread_pool_core::has_senior_worker(const worker& junior) const noexcept {
  for (unsigned i = 0; i < worker_count(); ++i) {
    const worker& other = worker_at(i);
    if (other.status == worker_status::running &&
        other.busy_since.load() < junior.busy_since.load()) {
      return true;
    }
  }
  return false;
}

void thread_pool_core::hand_back(thread_state& self) noexcept {
  const block_fifo own = self.queue->take_all(self);
  {
    wakeup_call nobody;  // As a searcher it answers for these blocks itself, if none is taken.
    const mutex_guard guard(lock_);
    set_status(worker_of(self), worker_status::searching);
    share(own, nobody);
  }
  const steady::time_point deadline = steady::now() + hand_back_allowance;
  while (has_injected_blocks() && steady::now() < deadline) cpu_relax();
}

bool thread_pool_core::give_way(thread_state& self, block& running, pause reason) noexcept {
  if (self.queue == nullptr) return false;
  if (running.mode != wake_mode::schedule) {
    // A yield that holds its thread needs another to run the rest.
    const mutex_guard guard(lock_);
    if (awake() <= 1 && !has_reserve()) return false;
  }
  worker& own = worker_of(self);
  running.claim.store(claim_state::running, std::memory_order_relaxed);
  if (reason == pause::yielded) take_injected_blocks(self);
  const bool needed_elsewhere =
      has_injected_blocks() || own.is_poll_due() || crowded_.load(std::memory_order_relaxed) ||
      blocks_must_stop.load(std::memory_order_relaxed) ||
      own.status.load(std::memory_order_relaxed) != worker_status::running;
  if (own.queue.size() == 0 && !needed_elsewhere && self.contention.lost == 0 &&
      time_to_alarm(self) > std::chrono::nanoseconds::zero()) {
    own.renew_slice(self);
    return false;
  }
  if (is_tracing()) trace(trace_step::give_way, running);
  own.queue.requeue(self, running, reason == pause::yielded);
  return true;
}

thread_pool_core& default_pool() {
  struct started_pool {
    started_pool() { default_scheduler.store(&pool, std::memory_order_release); }
    thread_pool_core& pool = thread_pool_core::create(settings_in_use(), pool_role::the_default);
  };
  return per_process<started_pool>().pool;
}

thread_pool_core* default_pool_if_started() noexcept {
  scheduler_core* pool = default_scheduler.load(std::memory_order_acquire);
  return pool == nullptr || pool->is_inherited() ? nullptr : static_cast<thread_pool_core*>(pool);
}

}  // namespace csp::detail
