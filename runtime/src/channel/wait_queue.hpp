#ifndef CSP_SRC_CHANNEL_WAIT_QUEUE_HPP
#define CSP_SRC_CHANNEL_WAIT_QUEUE_HPP

// The parked operations of a channel or semaphore, whose lock guards the queue.
//
// A waker unlinks the waiter that it serves, whose owner never touches the queue again. A waiter
// whose owner was claimed elsewhere is *evicted* by the first waker that meets it. The owner of
// every waiter that was not served comes back to withdraw it.

#include <csp/detail/waiter.hpp>

#include "base/circular_list.hpp"
#include "base/platform.hpp"
#include "block/claim.hpp"
#include "channel/after_unlock.hpp"
#include "channel/peekable.hpp"

namespace csp::detail {

/// try_claim() for a member of a wait set. If false, the set will queue the member again.
bool try_claim_set_member(waiter& member) noexcept;

class wait_queue : public circular_list<waiter, peekable<waiter*>> {
 public:
  CSP_INLINE void enqueue(waiter& request, block& owner) noexcept {
    request.owner = &owner;
    request.result = outcome::queued;
    push_back(request);
  }

  /// The first waiter that can be claimed, still queued. serve() or release_claim() must follow.
  /// Calls `on_evicted` with each waiter before it.
  template <class OnEvicted>
  CSP_INLINE waiter* claim_first(OnEvicted on_evicted) noexcept {
    while (waiter* first = front()) {
      const bool is_member = first->contested && first->position >= waiter::in_wait_set;
      if (CSP_LIKELY(is_member ? try_claim_set_member(*first) : try_claim(*first))) return first;
      remove(*first);
      first->evicted = true;
      on_evicted(*first);
    }
    return nullptr;
  }

  /// Ends a claimed waiter's operation, and gives the block that the caller must wake.
  CSP_INLINE block& serve(waiter& claimed, outcome result) noexcept {
    block& owner = *claimed.owner;
    remove(claimed);
    claimed.result = result;
    commit_claim(owner);
    return owner;
  }

  /// In a forked child, where the waiters' blocks do not run and their memory may be reused.
  void forget_after_fork() noexcept;
};

}  // namespace csp::detail

#endif  // CSP_SRC_CHANNEL_WAIT_QUEUE_HPP
