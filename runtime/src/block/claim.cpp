#include "block/claim.hpp"

namespace csp::detail {

std::string_view name_of(wait_kind kind, bool has_channel) noexcept {
  switch (kind) {
    case wait_kind::take: return has_channel ? "take" : "take from never";
    case wait_kind::put: return has_channel ? "put" : "put to never";
    case wait_kind::timeout: return "sleep";
    case wait_kind::task: return "take from a task";
    case wait_kind::descriptor: return "wait for a descriptor";
    case wait_kind::lock: return "wait for a lock that is held";
    default: return "alts";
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
  // It may have left the cancelled region and parked again, or be shielded.
  const bool due = must_throw_cancelled(target);
  target.claim.store(due ? claim_state::running : claim_state::waiting, std::memory_order_release);
  return due;
}

bool claim_after_cancelling(block& target) noexcept {
  for (backoff delay; target.claim_in_progress.load(std::memory_order_acquire);) delay.wait();
  return claim_for_cancellation(target);
}

}  // namespace csp::detail
