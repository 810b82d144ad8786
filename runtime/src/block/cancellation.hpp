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
// none. cancellation_wave.hpp settles a canceller's race with that, and claim.hpp its race with the
// block's other wakers.

#include <csp/detail/cancel_region.hpp>

#include "block/claim.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {

/// The innermost. Only the block itself may ask.
CSP_INLINE cancel_region* region_of(const block& self) noexcept {
  environment* const first = self.context;
  return first != nullptr && first->is_region ? static_cast<cancel_region*>(first) : nullptr;
}

/// Only the block itself may call it. A canceller may be reading.
CSP_INLINE void set_context(block& self, environment* context) noexcept {
  __atomic_store_n(&self.context, context, __ATOMIC_RELEASE);
}

/// After the block has unlinked part of its context, or finished: whether a canceller may still be
/// reading that.
CSP_INLINE bool may_have_canceller(const block& self) noexcept {
  light_fence();
  return was_ever_cancelled(self);
}

/// Waits until none is.
void await_cancellers(const block& self) noexcept;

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
  if (environment* const first = owner.context) {
    region.home = first->home;
    if (first->is_region) {
      region.outer = static_cast<cancel_region*>(first);
      region.parent = first->parent;
      region.outer->inner.store(&region, std::memory_order_release);
    } else {
      region.parent = first;
    }
  }
  set_context(owner, &region);
}

CSP_INLINE void inherit_deadline(cancel_region& region) noexcept {
  if (region.outer == nullptr || region.outer->deadline > region.deadline) return;
  region.inherits_deadline = true;
  region.deadline = region.outer->deadline;
}

// The rare parts of the next two.
void open_amid_cleanup(thread_state& thread, cancel_region& region) noexcept;
void finish_closing(cancel_region& closed) noexcept;

/// Makes a new region the running block's innermost.
CSP_INLINE void open_region(thread_state& thread, cancel_region& region) noexcept {
  block& self = *thread.current;
  if (CSP_UNLIKELY(may_be_cleaning_up(thread) ||
                   (self.flags.load(std::memory_order_relaxed) & flag::shielded) != 0))
    return open_amid_cleanup(thread, region);
  push_region(self, region);
  inherit_deadline(region);
}

/// Its alarm and its children must be gone.
CSP_INLINE void close_region(cancel_region& region) noexcept {
  block& self = *region.owner;
  if (cancel_region* const outer = region.outer) {
    outer->inner.store(nullptr, std::memory_order_relaxed);
    set_context(self, outer);
  } else {
    set_context(self, region.parent);
  }
  if (may_have_canceller(self) || CSP_UNLIKELY(region.is_barrier)) finish_closing(region);
}

/// Records that the running block knows of its cancellation, once all others that it reaches are
/// flagged too.
void deliver_cancellation(block& self) noexcept;

/// A `cancelled` is leaving one of the running block's regions. It may have come from a task, by a
/// shielded take, and counts as the block's own if that is cancelled.
inline void adopt_cancellation(block& self) noexcept {
  if (may_be_cancelled(self)) deliver_cancellation(self);
}

}  // namespace csp::detail

#endif  // CSP_SRC_BLOCK_CANCELLATION_HPP
