#ifndef CSP_SRC_BLOCK_CANCELLATION_HPP
#define CSP_SRC_BLOCK_CANCELLATION_HPP

// What is cancelled, and whether a park may say so.
//
// A block's open regions form a stack above its task. Cancelling either is for good, and raises
// the block's `cancel_pending`, which falls only when the block closes a region. A region that
// opens during clean-up is a *barrier*: until it closes, it *masks* the regions beneath it and the
// task, whose cancellations wait, while its own deadline applies.
//
// So `cancel_pending` says that the task or some open region is cancelled and not masked. A lock
// keeps that true across cancellations and barriers. Opening and closing any other region takes
// none. block/claim.hpp settles a canceller's race with the block's other wakers.

#include <utility>

#include <csp/detail/cancel_region.hpp>

#include "block/claim.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {

/// The innermost. Only the block itself may ask.
CSP_INLINE cancel_region* region_of(const block& self) noexcept {
  environment* const first = self.context;
  return first != nullptr && first->is_region ? static_cast<cancel_region*>(first) : nullptr;
}

/// From any thread. The region must stay open until this returns.
void cancel_region_body(cancel_region& region) noexcept;

/// Whether the task, or a region around `inner`, is cancelled and would reach into `inner`.
bool is_cancelled_from_outside(const cancel_region& inner) noexcept;

/// If false, is_cleaning_up() is too.
CSP_INLINE bool may_be_cleaning_up(const thread_state& thread) noexcept {
  return (reinterpret_cast<std::uintptr_t>(thread.stacks.exceptions->caught) |
          (thread.stacks.exceptions->uncaught | thread.stacks.cleanup_depth)) != 0;
}

/// Whether the running block is unwinding, handling `cancelled`, or under a `noexcept` function
/// that cspc has marked, since its innermost barrier opened.
bool is_cleaning_up(const thread_state& thread) noexcept;

/// Makes `region` the first link of the block's environment.
CSP_INLINE void push_region(block& owner, cancel_region& region) noexcept {
  region.owner = &owner;
  if (environment* const first = std::exchange(owner.context, &region)) {
    region.home = first->home;
    region.outer = first->is_region ? static_cast<cancel_region*>(first) : nullptr;
    region.parent = first->is_region ? first->parent : first;
  }
}

CSP_INLINE void inherit_deadline(cancel_region& region) noexcept {
  if (region.outer == nullptr || region.outer->deadline > region.deadline) return;
  region.inherits_deadline = true;
  region.deadline = region.outer->deadline;
}

// The rare parts of the next two.
void open_amid_cleanup(thread_state& thread, cancel_region& region) noexcept;
void unmask_behind(cancel_region& closed) noexcept;

/// Makes a new region the running block's innermost.
CSP_INLINE void open_region(thread_state& thread, cancel_region& region) noexcept {
  block& self = *thread.current;
  if (CSP_UNLIKELY(may_be_cleaning_up(thread) ||
                   (self.flags.load(std::memory_order_relaxed) & flag::shielded) != 0))
    return open_amid_cleanup(thread, region);
  push_region(self, region);
  inherit_deadline(region);
}

/// Nothing may cancel the region any more.
CSP_INLINE void close_region(cancel_region& region) noexcept {
  region.owner->context = region.outer != nullptr ? region.outer : region.parent;
  if (CSP_UNLIKELY(region.is_barrier || region.is_cancelled.load(std::memory_order_relaxed)))
    unmask_behind(region);
}

/// Records that the running block knows of its cancellation, and passes it on to its scopes.
void deliver_cancellation(block& self) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_BLOCK_CANCELLATION_HPP
