// A worker's loop, and its judgement of what is worth stealing.
//
// A searcher looks at the others twice, a moment apart. One that completed few operations meanwhile
// is computing or blocked, and whatever it has queued is stolen at once. One that completed many is
// robbed only as help_policy.hpp allows. A thief that turns out to be in the way hands its blocks
// back.

#include <pthread.h>
#include <sched.h>

#include <algorithm>
#include <cfenv>

#include "block/exit.hpp"
#include "channel/gathered_puts.hpp"
#include "scheduler/pool/thread_pool.hpp"
#include "stack/stack.hpp"
#include "time/alarm_set.hpp"

namespace csp::detail {
namespace {

using namespace std::chrono_literals;
using std::chrono::nanoseconds;

constexpr nanoseconds sample_length = 2us;
/// After a failed theft, a worker that has only hiccuped must not pass for a slow one.
constexpr nanoseconds wary_sample_length = 40us;
constexpr nanoseconds spin_length = 20us;
/// A worker whose operations are further apart than this is robbed even after help has failed.
constexpr nanoseconds slow_operation = 5us;
/// One whose operations are closer than this does nothing else, and keeps its next block.
constexpr nanoseconds bare_operation = 50ns;
constexpr unsigned max_samples = 8;

constexpr nanoseconds shortest_nap = 50us;
constexpr nanoseconds longest_nap = 1ms;

/// A busy worker polls at the end of a time slice, but no more often than this.
constexpr nanoseconds poll_interval = 100us;
/// After running for this long without a look at the poller, it expects to do so again.
constexpr nanoseconds lengthy_stint = 50us;

/// An alarm fires between slices, so they are short once it is nearer than a whole one may take.
constexpr nanoseconds near_alarm = 20us;
constexpr std::uint64_t ticks_near_alarm = slice_ticks / 8;

constexpr nanoseconds cache_lifetime = 400ms;
constexpr nanoseconds least_idleness = 5ms;

}  // namespace

worker::worker(thread_pool_core& pool) noexcept : queue(pool), pool_(pool) {}

void worker::main(void* address) noexcept {
  worker& own = *static_cast<worker*>(address);
  thread_pool_core& pool = own.pool_;
  thread_state& self = this_thread();
  self.queue = &own.queue;
  self.own_worker = &own;
  self.scheduler = &pool;
  self.home = pool.root().home;
  own.thread_id.store(self.inspection.system_id, std::memory_order_relaxed);
  clockid_t cpu_clock{};
  pthread_getcpuclockid(pthread_self(), &cpu_clock);
  own.cpu_clock.store(cpu_clock, std::memory_order_relaxed);
  own.thread.store(&self, std::memory_order_release);
  // A thread starts with its creator's, which may be a block's own.
  std::fesetenv(&pool.floating_point_);
  own.run(self);
  release_spare_stacks(self);
  release_cached_objects(self);
  self.queue = nullptr;
  self.own_worker = nullptr;
  self.contention.contested = {};
  self.scheduler = self.home = nullptr;
  pool.leave(own);
}

/// On the thread's own stack, which no block can keep.
void worker::run(thread_state& self) noexcept {
  while (search(self)) {
    if (!caching_since_) caching_since_ = busy_since.load(std::memory_order_relaxed);
    {
      const running_blocks running(self);
      while (run_on_machine_stack(self, &run_blocks, this) == stack_exit::kept) {
      }
    }
    if (std::exchange(stepped_down_, false) && !pool_.sleep(*this)) return;
  }
}

/// Returns when the worker is to search or sleep, or when this stack is no longer the worker's.
void worker::run_blocks(void* address) noexcept {
  worker& own = *static_cast<worker*>(address);
  thread_state& self = this_thread();
  const pooled_stack* const stack = self.stacks.running;
  for (;;) {
    if (CSP_UNLIKELY(self.ticks.add() >= self.slice_end.load(std::memory_order_relaxed)) &&
        !own.end_slice(self)) {
      return;
    }
    if (block* ready = own.queue.pop(self)) {
      resume(self, *ready);
      if (CSP_UNLIKELY(was_kept(stack))) return;
    } else if (!own.find_work(self)) {
      return;
    }
  }
}

std::optional<steady::time_point> worker::caches_stale_at() const noexcept {
  if (!caching_since_) return std::nullopt;
  // A worker that was busy for long may well be needed again at once.
  return std::max(*caching_since_ + cache_lifetime, steady::now() + least_idleness);
}

void worker::release_caches() noexcept {
  thread_state& self = this_thread();
  release_cached_objects(self);
  discard_spare_pages(self);
  caching_since_.reset();
}

bool worker::is_poll_due() const noexcept {
  return pool_.has_poller() && steady::now() - last_poll_ >= poll_interval;
}

/// True if it has blocks to run afterwards. Without a poller it does nothing.
bool worker::poll() noexcept {
  const poller* const own = pool_.poller_.load(std::memory_order_acquire);
  if (own == nullptr) return false;
  own->poll(events);
  last_poll_ = steady::now();
  events.dispatch();
  return queue.size() != 0;
}

void worker::renew_slice(thread_state& self) noexcept {
  self.contention.lost = 0;
  if (self.contention.contested.gathering == nullptr) self.contention.contested = {};
  slices.add();
  begin_slice(self);
  // So that every block is sifted before it runs.
  if (pool_.is_withholding()) self.slice_end.store(0, std::memory_order_relaxed);
}

std::int64_t worker::note_progress(steady::time_point now) noexcept {
  const thread_state* const own = thread.load(std::memory_order_acquire);
  const std::uint64_t ticks = own != nullptr ? own->ticks.get() : 0;
  const std::uint64_t completed = ticks - std::exchange(notes.ticks, ticks);
  if (completed != 0 || own == nullptr || !own->runs_blocks.load(std::memory_order_relaxed)) {
    notes.ticks_changed = now;
    notes.was_reported = false;
  }
  return static_cast<std::int64_t>(completed);
}

/// False if it has given up its blocks.
bool worker::end_slice(thread_state& self) noexcept {
  if (forked_inside_block) refuse_after_fork_inside_block();
  self.current = &self.own_block;
  pause_if_exiting(self);
  if (pool_.take_next_blocking_call(self)) return true;
  pool_.recover_from_stall(*this);
  stepped_down_ = pool_.step_down_if_crowded(self);
  if (stepped_down_) return false;
  if (is_in_the_way(self)) {
    pool_.hand_back(self);
    return false;
  }
  if (is_poll_due()) poll();
  queue.rotate(self);
  const nanoseconds alarm = time_to_alarm(self);
  if (alarm <= 0ns) alarms_of(self).try_fire();
  start_gathered_puts(self);
  pool_.take_injected_blocks(self);
  if (pool_.is_withholding()) pool_.withhold_unstarted(self);
  renew_slice(self);
  if (alarm > 0ns && alarm < near_alarm) shorten_slice(self, ticks_near_alarm);
  return true;
}

bool worker::should_stop_helping(thread_state& self) noexcept {
  const help_verdict verdict = policy_.judge(pool_.measure_progress(self));
  if (verdict == help_verdict::has_failed) self.inspection.counts.helps_failed.add();
  if (verdict == help_verdict::probes) self.inspection.counts.helps_probed.add();
  return verdict != help_verdict::goes_on;
}

bool worker::is_in_the_way(thread_state& self) noexcept {
  if (self.contention.lost == 0) return false;
  policy_.add_contention(nanoseconds(std::exchange(self.contention.lost, 0)));
  // Of the workers that contend, the one that has been running longest stays.
  return policy_.is_due(steady::now()) && pool_.has_senior_worker(*this) &&
         should_stop_helping(self);
}

/// False if it has become a searcher.
bool worker::find_work(thread_state& self) noexcept {
  self.current = &self.own_block;
  // Only gathered puts are left. The block that takes them should have a whole slice to do so.
  if (queue.size() != 0) return end_slice(self);
  if (pool_.take_injected_blocks(self)) return true;
  if (pool_.has_poller()) {
    last_stint_ = steady::now() - std::max(last_poll_, busy_since.load(std::memory_order_relaxed));
    if (poll()) return true;
  }
  if (std::exchange(has_stolen_, false)) {
    policy_.add_contention(nanoseconds(self.contention.lost));
    should_stop_helping(self);
  }
  pool_.begin_search(*this);
  return false;
}

/// Returns with blocks in its queue, or false if the thread should end.
bool worker::search(thread_state& self) noexcept {
  steady::time_point spin_until = steady::now() + spin_length + policy_.spare_time();
  nanoseconds nap_length = shortest_nap;
  policy_.begin_watching(pool_.measure_progress(self));
  for (;;) {
    if (queue.size() != 0 || pool_.take_injected_blocks(self) || poll()) {
      // The poller wakes its sleeper even if others have woken meanwhile.
      if (pool_.has_poller() && pool_.step_down_if_crowded(self)) {
        if (!pool_.sleep(*this)) return false;
        continue;
      }
      policy_.begin_helping(pool_.measure_progress(self));
      break;
    }
    const sample_result seen = sample_others(self);
    if (seen == sample_result::stole) break;
    const steady::time_point now = steady::now();
    if (now < spin_until && (seen == sample_result::quiet || !policy_.is_backing_off(now))) {
      // The kernel tends to wake a local socket's reader on the writer's core, so a peer that is
      // to answer may be waiting for this core.
      if (pool_.has_poller()) sched_yield();
      continue;
    }
    policy_.stop_helping(pool_.measure_progress(self));
    if (seen == sample_result::busy_elsewhere && pool_.nap(*this, nap_length)) {
      nap_length = std::min(nap_length * 2, longest_nap);
    } else {
      if (!pool_.sleep(*this)) return false;
      spin_until = steady::now() + spin_length;
      nap_length = shortest_nap;
      policy_.forget_rate();
      policy_.begin_watching(pool_.measure_progress(self));
    }
  }
  busy_since.store(steady::now(), std::memory_order_relaxed);
  pool_.end_search(*this, last_stint_ >= lengthy_stint ? stint::lengthy : stint::brief);
  renew_slice(self);
  return true;
}

worker::sample_result worker::sample_others(thread_state& self) noexcept {
  // Those with a queue come first, in case there are too many to note.
  worker_sample samples[max_samples];
  unsigned count = 0;
  const unsigned total = pool_.worker_count();
  const unsigned first = self.random(total);
  for (const bool with_queue : {true, false}) {
    for (unsigned i = 0; i < total && count < max_samples; ++i) {
      worker& other = pool_.worker_at((first + i) % total);
      const thread_state* other_thread = other.thread.load(std::memory_order_acquire);
      const std::uint32_t queued = other.queue.size();
      if (&other == this || other_thread == nullptr || (queued != 0) != with_queue) continue;
      if (queued != 0 || other.status.load(std::memory_order_relaxed) == worker_status::running) {
        samples[count++] = {&other, other_thread, other_thread->ticks.get(), queued};
      }
    }
  }

  const steady::time_point start = steady::now();
  steady::time_point now = start;
  const auto outpaces = [&](const worker_sample& seen, nanoseconds interval) {
    const auto operations = static_cast<std::int64_t>(seen.thread->ticks.get() - seen.ticks);
    return operations * interval > now - start;
  };
  const auto is_fast = [&](const worker_sample& seen) { return outpaces(seen, slow_operation); };
  const auto has_seen_enough = [&] {
    if (now - start < sample_length) return false;
    return !policy_.is_backing_off(now) || now - start >= wary_sample_length ||
           std::all_of(samples, samples + count, is_fast);
  };
  for (; !has_seen_enough(); now = steady::now()) {
    if (pool_.has_injected_blocks()) return sample_result::quiet;
    cpu_relax();
  }

  sample_result result = sample_result::quiet;
  for (unsigned i = 0; i < count; ++i) {
    const worker_sample& seen = samples[i];
    const bool fast = is_fast(seen);
    const std::uint32_t backlog = std::min(seen.queued, seen.victim->queue.size());
    const bool worth_trying = backlog != 0 && (!fast || !policy_.is_backing_off(now));
    if (worth_trying && steal_from(self, *seen.victim, !outpaces(seen, bare_operation))) {
      has_stolen_ = true;
      return sample_result::stole;
    }
    if (fast) result = sample_result::busy_elsewhere;
  }
  return result;
}

bool worker::steal_from(thread_state& self, worker& victim, bool even_next) noexcept {
  if (!even_next && !victim.queue.has_backlog()) return false;
  policy_.begin_helping(pool_.measure_progress(self));  // The theft is part of the cost.
  block_fifo stolen = victim.queue.steal(self);
  if (stolen.empty()) return false;
  self.inspection.counts.steals.add();
  queue.push_back(self, stolen);
  return true;
}

}  // namespace csp::detail
