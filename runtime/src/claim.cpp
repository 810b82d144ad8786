#include "claim.hpp"

#include <utility>

#include <csp/errors.hpp>
#include <csp/task.hpp>

#include "mutex.hpp"
#include "sanitizers.hpp"
#include "scheduler_core.hpp"
#include "thread_state.hpp"

namespace csp {
namespace detail {
namespace {

struct fence_mode {
  mutex lock;
  bool recently_used CSP_GUARDED_BY(lock) = false;
};

}  // namespace

// True at first, so that it is right on a system with no process barrier.
std::atomic<bool> fences_are_symmetric{true};

void heavy_fence() noexcept {
  auto& mode = immortal<fence_mode>();
  const mutex_guard guard(mode.lock);
  mode.recently_used = true;
  if (fences_are_symmetric.load(std::memory_order_relaxed)) return full_fence();
  fences_are_symmetric.store(true, std::memory_order_relaxed);
  process_barrier();
}

void relax_fences() noexcept {
  if (!fences_are_symmetric.load(std::memory_order_relaxed) || !has_process_barrier()) return;
  auto& mode = immortal<fence_mode>();
  const mutex_guard guard(mode.lock);
  if (!std::exchange(mode.recently_used, false)) {
    fences_are_symmetric.store(false, std::memory_order_release);
  }
}

bool claim_among_rivals(block& target) noexcept {
  for (backoff delay;; delay.wait()) {
    claim_state seen = claim_state::waiting;
    if (target.claim.compare_exchange_strong(seen, claim_state::claimed,
                                             std::memory_order_acquire)) {
      return true;
    }
    if (seen != claim_state::claimed) return false;
  }
}

bool claim_for_cancellation(block& target) noexcept {
  if (!claim_among_rivals(target)) return false;
  // It may have thrown this cancellation already and parked again, or be shielded.
  const bool due = must_throw_cancelled(target);
  target.claim.store(due ? claim_state::running : claim_state::waiting, std::memory_order_release);
  return due;
}

bool interrupt(block& target, std::uint8_t pending) noexcept {
  annotate_release(&target.flags);
  target.flags.fetch_or(pending | flag::ever_cancelled, std::memory_order_acq_rel);
  heavy_fence();
  for (backoff delay; target.claim_in_progress.load(std::memory_order_acquire);) delay.wait();
  return claim_for_cancellation(target);
}

void throw_cancelled(block& self) {
  self.flags.fetch_and(static_cast<std::uint8_t>(~flag::any_pending), std::memory_order_acq_rel);
  annotate_acquire(&self.flags);
  throw cancelled();
}

CSP_ENTRY_POINT void cancel(block& target) noexcept {
  if (target.claim.load(std::memory_order_relaxed) == claim_state::finished) return;
  if (interrupt(target, flag::cancel_pending | flag::task_cancelled)) wake(this_thread(), target);
}

}  // namespace detail

CSP_ENTRY_POINT bool cancellation_requested() noexcept {
  const std::uint8_t flags = detail::this_thread().current->flags.load(std::memory_order_acquire);
  return (flags & (detail::flag::task_cancelled | detail::flag::any_pending)) != 0;
}

CSP_ENTRY_POINT cancellation_shield::cancellation_shield() noexcept
    : shielded_(detail::this_thread().current) {
  const auto before = shielded_->flags.fetch_or(detail::flag::shielded, std::memory_order_relaxed);
  if ((before & detail::flag::shielded) != 0) shielded_ = nullptr;
}

cancellation_shield::~cancellation_shield() {
  if (shielded_ == nullptr) return;
  shielded_->flags.fetch_and(static_cast<std::uint8_t>(~detail::flag::shielded),
                             std::memory_order_relaxed);
}

}  // namespace csp
