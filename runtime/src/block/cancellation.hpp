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

#include <csp/detail/cancel_region.hpp>

#include "block/claim.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {

/// The innermost. Only the block itself may ask.
CSP_INLINE cancel_region* region_of(const block& self) noexcept {
  environment* const first = self.context;
  return first != nullptr && first->is_region ? static_cast<cancel_region*>(first) : nullptr;
}

/// Makes `region` the first link of the block's environment.
void push_region(block& owner, cancel_region& region) noexcept;

/// The running block's new innermost region.
void open_region(thread_state& thread, cancel_region& region) noexcept;
/// Nothing may cancel the region any more.
void close_region(cancel_region& region) noexcept;

/// From any thread. The region must stay open until this returns.
void cancel_region_body(cancel_region& region) noexcept;

/// Whether the task, or a region around `inner`, is cancelled and would reach into `inner`.
bool is_cancelled_from_outside(const cancel_region& inner) noexcept;

/// If false, is_cleaning_up() is too.
CSP_INLINE bool may_be_cleaning_up(const thread_state& thread) noexcept {
  return (reinterpret_cast<std::uintptr_t>(thread.exceptions->caught) |
          (thread.exceptions->uncaught | thread.cleanup_depth)) != 0;
}

/// Whether the running block is unwinding, handling `cancelled`, or under a `noexcept` function
/// that cspc has marked, since its innermost barrier opened.
bool is_cleaning_up(const thread_state& thread) noexcept;

/// Records that the running block knows of its cancellation, and passes it on to its scopes.
void deliver_cancellation(block& self) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_BLOCK_CANCELLATION_HPP
