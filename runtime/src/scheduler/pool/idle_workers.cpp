// How a worker with nothing to do waits: napping, asleep, or asleep in the pool's poller.
//
// Once the pool has a poller, the first worker to fall asleep does so there, unless as many as are
// allowed are awake, and so poll it themselves. That worker runs what it wakes for, and nobody
// takes its place unless it expects to be long, or the monitor finds the place empty.
//
// It keeps its place until it has left the system call. Were another to enter meanwhile, that one
// could clear the interruption that was meant for the first.

#include <sched.h>

#include <algorithm>
#include <memory>

#include "scheduler/pool/monitor.hpp"
#include "scheduler/pool/thread_pool.hpp"

namespace csp::detail {
namespace {

constexpr std::chrono::seconds spare_thread_lifetime{1};

}  // namespace

bool thread_pool_core::nap(worker& idle, std::chrono::nanoseconds length) noexcept {
  {
    const mutex_guard guard(lock_);
    if (napping_worker_ != nullptr || awake() > allowed_) return false;
    if (has_injected_blocks()) return true;
    idle.wakeup.reset();
    napping_worker_ = &idle;
    set_status(idle, worker_status::napping);
  }
  if (idle.wakeup.wait_for(length)) return true;
  {
    const mutex_guard guard(lock_);
    if (napping_worker_ == &idle) {
      napping_worker_ = nullptr;
      set_status(idle, worker_status::searching);
      return true;
    }
  }
  idle.wakeup.wait();  // It was chosen as its time ran out.
  return true;
}

bool thread_pool_core::sleep(worker& idle) noexcept {
  bool enters_poller = false;
  {
    const mutex_guard guard(lock_);
    if (retired_) return false;
    set_status(idle, worker_status::sleeping);
    if (has_injected_blocks() ? awake() < allowed_ : unwatched && ready_count() != 0) {
      set_status(idle, worker_status::searching);
      return true;
    }
    enters_poller = is_poller_unattended() && awake() < allowed_;
    if (enters_poller) {
      in_poller_ = &idle;
    } else {
      idle.wakeup.reset();
      idle.last_cpu = sched_getcpu();
      sleepers_.push_back(&idle);
    }
  }
  if (!enters_poller) return sleep_until_woken(idle);
  sleep_in_poller(idle);
  return true;
}

bool thread_pool_core::sleep_until_woken(worker& idle) noexcept {
  const resting_thread resting;
  if (const auto stale_at = idle.caches_stale_at()) {
    if (idle.wakeup.wait_until(*stale_at)) return true;
    idle.release_caches();
  }
  const auto may_be_spare = [this] {
    const mutex_guard guard(lock_);
    return has_spare_threads();
  };
  while (may_be_spare()) {
    if (idle.wakeup.wait_for(spare_thread_lifetime)) return true;
    const mutex_guard guard(lock_);
    if (idle.status != worker_status::sleeping) break;
    if (has_spare_threads()) {
      sleepers_.erase(std::find(sleepers_.begin(), sleepers_.end(), &idle));
      set_status(idle, worker_status::pinned);  // Of no use to anyone until it has left.
      return false;
    }
  }
  idle.wakeup.wait();
  return true;
}

void thread_pool_core::sleep_in_poller(worker& idle) noexcept {
  for (;;) {
    const auto stale_at = idle.caches_stale_at();
    {
      const resting_thread resting;
      own_poller()->wait(idle.events, stale_at);
    }
    {
      const mutex_guard guard(lock_);
      if (!idle.events.empty() || idle.status != worker_status::sleeping || retired_) {
        in_poller_ = nullptr;
        set_status(idle, worker_status::searching);
        break;
      }
    }
    if (stale_at && steady::now() >= *stale_at) idle.release_caches();
  }
  wake_monitor();
  idle.events.dispatch();
}

bool thread_pool_core::is_poller_unattended() const noexcept {
  return has_poller() && in_poller_ == nullptr;
}

poller* thread_pool_core::own_poller() {
  poller* known = poller_.load(std::memory_order_acquire);
  if (known != nullptr) return known;
  const hidden_from_tsan hidden;
  auto made = std::make_unique<poller>();
  return poller_.compare_exchange_strong(known, made.get()) ? made.release() : known;
}

}  // namespace csp::detail
