// Cancelling a block, and shielding one. block/claim.hpp settles the race with its other wakers.

#include <csp/errors.hpp>
#include <csp/task.hpp>

#include "base/sanitizers.hpp"
#include "block/claim.hpp"
#include "block/scheduler_core.hpp"
#include "thread/thread_state.hpp"

namespace csp {
namespace detail {

void throw_cancelled(block& self) {
  self.flags.fetch_and(static_cast<std::uint8_t>(~flag::any_pending), std::memory_order_acq_rel);
  annotate_acquire(&self.flags);
  throw cancelled();
}

CSP_ENTRY_POINT void cancel(block& target) noexcept {
  if (target.claim.load(std::memory_order_relaxed) == claim_state::finished || is_inherited(target))
    return;
  if (interrupt(target, flag::cancel_pending | flag::task_cancelled)) wake(this_thread(), target);
}

}  // namespace detail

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
