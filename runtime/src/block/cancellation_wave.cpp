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
    mutex lock{lock_rank::leaf};
  };
  stripe stripes[61];
};

/// Under the block's lock. A masked cancellation reaches the children, but not yet the block.
void raise_flags(block& target, bool is_masked) noexcept {
  target.flags.fetch_or(
      is_masked ? flag::ever_cancelled : flag::ever_cancelled | flag::cancel_pending,
      std::memory_order_acq_rel);
}

void interrupt_and_wake(block& target) noexcept {
  interrupt_calls_of(target);
  if (claim_after_cancelling(target)) wake(this_thread(), target);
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
  while (queued_ != nullptr) {
    scope_region& scope = *std::exchange(queued_, queued_->next_queued_);
    scope.cancel_children(*this);
    annotate_release(&scope.wave_);
    scope.wave_.store(scope_region::wave_state::passed, std::memory_order_release);
  }
}

void cancellation_wave::cancel_task(block& target) noexcept {
  if (target.claim.load(std::memory_order_relaxed) == claim_state::finished || is_inherited(target))
    return;
  annotate_release(&target.flags);
  bool is_masked = false;
  {
    const mutex_guard guard(cancellation_lock_of(target));
    const std::uint8_t before = target.flags.fetch_or(flag::task_cancelled);
    if ((before & flag::task_cancelled) != 0) return;
    is_masked = (before & flag::task_masked) != 0;
    raise_flags(target, is_masked);
  }
  heavy_fence();
  {
    const mutex_guard guard(cancellation_lock_of(target));
    queue_scopes(outermost_region_of(target));
  }
  if (!is_masked) interrupt_and_wake(target);
}

void cancellation_wave::cancel_body(cancel_region& region) noexcept {
  block& owner = *region.owner;
  annotate_release(&owner.flags);
  bool is_masked = false;
  {
    const mutex_guard guard(cancellation_lock_of(owner));
    if (region.is_cancelled.exchange(true, std::memory_order_relaxed)) return;
    is_masked = region.is_masked;
    raise_flags(owner, is_masked);
  }
  heavy_fence();
  {
    const mutex_guard guard(cancellation_lock_of(owner));
    queue_scopes(region.inner.load(std::memory_order_acquire));
  }
  if (!is_masked) interrupt_and_wake(owner);
}

void cancellation_wave::queue_scopes(cancel_region* outermost) noexcept {
  for (cancel_region* at = outermost; at != nullptr && !at->is_barrier;
       at = at->inner.load(std::memory_order_acquire)) {
    scope_region* const scope = at->as_scope();
    if (scope == nullptr) continue;
    // An earlier wave has seen to all that lies further in.
    if (scope->wave_.load(std::memory_order_relaxed) != scope_region::wave_state::unreached) return;
    scope->wave_.store(scope_region::wave_state::queued, std::memory_order_relaxed);
    scope->next_queued_ = std::exchange(queued_, scope);
  }
}

void cancel_region::expire() noexcept { cancellation_wave().cancel_body(*this); }

CSP_ENTRY_POINT void cancel(block& target) noexcept { cancellation_wave().cancel_task(target); }

}  // namespace csp::detail
