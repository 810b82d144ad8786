#include "block/cancellation_wave.hpp"

#include <iterator>
#include <utility>

#include <csp/task.hpp>

#include "base/sanitizers.hpp"
#include "block/cancellation.hpp"
#include "block/interrupts.hpp"
#include "scheduler/scheduler_core.hpp"

namespace csp::detail {
namespace {

struct cancellation_locks {
  struct alignas(cache_line) stripe {
    mutex lock{lock_rank::cancellation};
  };
  stripe stripes[61];
};

/// Under the block's lock. A masked cancellation reaches the children, but not yet the block.
void raise_flags(block& target, bool is_masked) noexcept {
  target.flags.fetch_or(
      is_masked ? flag::ever_cancelled : flag::ever_cancelled | flag::cancel_pending,
      std::memory_order_acq_rel);
  heavy_fence();
}

/// Under the block's lock, and after the fence.
cancel_region* outermost_region_of(const block& target) noexcept {
  if (target.claim.load(std::memory_order_acquire) == claim_state::finished) return nullptr;
  environment* const first = __atomic_load_n(&target.context, __ATOMIC_ACQUIRE);
  if (first == nullptr || !first->is_region) return nullptr;
  auto* region = static_cast<cancel_region*>(first);
  while (region->outer != nullptr) region = region->outer;
  return region;
}

}  // namespace

mutex& cancellation_lock_of(const block& subject) noexcept {
  auto& stripes = per_process<cancellation_locks>().stripes;
  return stripes[reinterpret_cast<std::uintptr_t>(&subject) % std::size(stripes)].lock;
}

void scope_region::await_wave() noexcept {
  for (backoff delay; wave_.load(std::memory_order_acquire) == wave_state::queued;) delay.wait();
  annotate_acquire(&wave_);
}

cancellation_wave::~cancellation_wave() {
  scope_region* flagged = nullptr;
  while (queued_ != nullptr) {
    scope_region& scope = *std::exchange(queued_, queued_->next_queued_);
    scope.next_queued_ = std::exchange(flagged, &scope);
    scope.cancel_children(*this);
  }
  while (flagged != nullptr) {
    scope_region& scope = *std::exchange(flagged, flagged->next_queued_);
    annotate_release(&scope.wave_);
    scope.wave_.store(scope_region::wave_state::passed, std::memory_order_release);
  }
  while (block* const woken = claimed_.pop_front()) wake(this_thread(), *woken);
}

void cancellation_wave::cancel_task(block& target) noexcept {
  if (target.claim.load(std::memory_order_relaxed) == claim_state::finished || is_inherited(target))
    return;
  annotate_release(&target.flags);
  {
    const mutex_guard guard(cancellation_lock_of(target));
    const std::uint8_t before = target.flags.fetch_or(flag::task_cancelled);
    if ((before & flag::task_cancelled) != 0) return;
    const bool is_masked = (before & flag::task_masked) != 0;
    raise_flags(target, is_masked);
    reach_scopes(outermost_region_of(target));
    if (is_masked) return;
  }
  interrupt(target);
}

void cancellation_wave::cancel_body(cancel_region& region) noexcept {
  block& owner = *region.owner;
  annotate_release(&owner.flags);
  {
    const mutex_guard guard(cancellation_lock_of(owner));
    if (region.is_cancelled.exchange(true, std::memory_order_relaxed)) return;
    raise_flags(owner, region.is_masked);
    reach_scopes(region.inner.load(std::memory_order_acquire));
    if (region.is_masked) return;
  }
  interrupt(owner);
}

bool cancellation_wave::reach(scope_region& scope) noexcept {
  auto expected = scope_region::wave_state::unreached;
  if (!scope.wave_.compare_exchange_strong(expected, scope_region::wave_state::queued))
    return false;
  scope.next_queued_ = std::exchange(queued_, &scope);
  return true;
}

void cancellation_wave::reach_scopes(cancel_region* outermost) noexcept {
  for (cancel_region* at = outermost; at != nullptr && !at->is_barrier;
       at = at->inner.load(std::memory_order_acquire)) {
    if (scope_region* const scope = at->as_scope()) reach(*scope);
  }
}

void cancellation_wave::interrupt(block& target) noexcept {
  interrupt_calls_of(target);
  if (claim_after_cancelling(target)) claimed_.push_back(target);
}

void cancel_region::expire() noexcept { cancellation_wave().cancel_body(*this); }

CSP_ENTRY_POINT void cancel(block& target) noexcept { cancellation_wave().cancel_task(target); }

}  // namespace csp::detail
