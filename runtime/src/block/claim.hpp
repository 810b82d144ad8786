#ifndef CSP_SRC_BLOCK_CLAIM_HPP
#define CSP_SRC_BLOCK_CLAIM_HPP

// Who gets to wake a parked block.
//
// A block publishes its waiters under their channels' locks and becomes `waiting`. A waker, holding
// one of those locks, moves it to `claimed`, transfers the value, and moves it on to `running`, or
// back to `waiting` if the transfer threw. A canceller does the same without any lock. Whoever
// finds `claimed` waits for the verdict; whoever finds `running` has lost. A block withdraws its
// losing waiters, under their locks, before it waits again or ends, so a waiter in a list always
// has a live owner.
//
// A block with a single waiter that was never cancelled has no rival wakers, since the channel's
// lock orders them, so it is claimed without an atomic instruction. The waker raises
// `claim_in_progress` and then looks at `ever_cancelled`; a canceller does the reverse. Likewise a
// block becomes `waiting` and then looks at `cancel_pending`. In both races the rare side pays for
// the fence. Debug builds assert these moves:
//
//   unstarted or running -> waiting     the block, in publish_wait()
//   waiting -> claimed                  a waker or canceller
//   claimed -> running or waiting       the same one
//   running -> claimed -> either        a block that parks with no lock held
//   waiting -> running                  a waker with no rivals
//   unstarted -> running                a pool, once the block has had a turn or is to have one
//   unstarted or running -> finished    the block
//
// tests/runtime/models/claim.pml checks all this.

#include <atomic>
#include <cassert>
#include <cstdint>
#include <string_view>

#include <csp/detail/block.hpp>
#include <csp/detail/waiter.hpp>

#include "base/fences.hpp"
#include "base/platform.hpp"
#include "inspect/trace.hpp"

namespace csp::detail {

namespace flag {
inline constexpr std::uint8_t ever_cancelled = 1;  ///< It or one of its regions. Never cleared.
inline constexpr std::uint8_t cancel_pending = 2;  ///< See block/cancellation.hpp.
inline constexpr std::uint8_t task_masked = 4;     ///< The same.
inline constexpr std::uint8_t shielded = 8;
inline constexpr std::uint8_t named = 16;
inline constexpr std::uint8_t task_cancelled = 32;  ///< By task::cancel(). Never cleared.
}  // namespace flag

/// What a parked block waits for, kept in the low bits of parked_on() beside the channel. No
/// kind is zero, and the top bits are for a stamp; see scheduler/pool/wait_ages.hpp.
enum class wait_kind : std::uint8_t { take = 1, put, alts, timeout, task, descriptor, lock };
inline constexpr std::uintptr_t wait_kind_mask = 7;
inline constexpr int wait_stamp_shift = 48;

/// The address of the channel in a block's parked_on(), or zero.
constexpr std::uintptr_t channel_in(std::uintptr_t target) noexcept {
  return target & ((std::uintptr_t{1} << wait_stamp_shift) - 1) & ~wait_kind_mask;
}

/// As a dump or a trace words it.
std::string_view name_of(wait_kind kind, bool has_channel) noexcept;

inline bool is_named(const block& subject) noexcept {
  return (subject.flags.load(std::memory_order_relaxed) & flag::named) != 0;
}

inline bool is_task_cancelled(const block& subject) noexcept {
  return (subject.flags.load(std::memory_order_acquire) & flag::task_cancelled) != 0;
}

CSP_INLINE bool was_ever_cancelled(const block& subject) noexcept {
  return CSP_UNLIKELY((subject.flags.load(std::memory_order_relaxed) & flag::ever_cancelled) != 0);
}

CSP_INLINE bool may_be_cancelled(const block& self) noexcept {
  return (self.flags.load(std::memory_order_relaxed) & flag::cancel_pending) != 0;
}

CSP_INLINE bool must_throw_cancelled(const block& self) noexcept {
  const std::uint8_t flags = self.flags.load(std::memory_order_acquire);
  return CSP_UNLIKELY((flags & flag::cancel_pending) != 0) && (flags & flag::shielded) == 0;
}

/// For whoever has set `cancel_pending` and `ever_cancelled`, and then made a heavy_fence(). If
/// true, it must wake the block.
bool claim_after_cancelling(block& target) noexcept;

/// The first try of claim_among_rivals(). If false, a rival has the claim, and may yet release it.
CSP_INLINE bool try_claim_once(block& target) noexcept {
  claim_state expected = claim_state::waiting;
  return target.claim.compare_exchange_strong(expected, claim_state::claimed,
                                              std::memory_order_acquire);
}

bool claim_among_rivals(block& target) noexcept;
bool claim_for_cancellation(block& target) noexcept;

inline bool is_running(const block& subject) noexcept {
  const claim_state state = subject.claim.load(std::memory_order_relaxed);
  return state == claim_state::running || state == claim_state::unstarted;
}

/// Whether some waker has it, among rivals or alone.
inline bool is_claimed(const block& subject) noexcept {
  const claim_state state = subject.claim.load(std::memory_order_relaxed);
  return state == claim_state::claimed ||
         (state == claim_state::waiting &&
          subject.claim_in_progress.load(std::memory_order_relaxed));
}

/// Raises `claim_in_progress`, for the owner of a lone waiter whose channel is locked. If false,
/// the claim needs a fence or has rivals, and try_claim() must follow.
CSP_INLINE bool try_claim_alone(block& owner) noexcept {
  owner.claim_in_progress.store(true, std::memory_order_relaxed);
  return is_light_fence_free() &&
         (owner.flags.load(std::memory_order_relaxed) & flag::ever_cancelled) == 0;
}

/// With the waiter's channel locked. If true, commit_claim() or release_claim() must follow.
CSP_INLINE bool try_claim(const waiter& peer) noexcept {
  block& owner = *peer.owner;
  if (CSP_LIKELY(!peer.contested)) {
    owner.claim_in_progress.store(true, std::memory_order_relaxed);
    light_fence();
    if (CSP_LIKELY((owner.flags.load(std::memory_order_relaxed) & flag::ever_cancelled) == 0)) {
      return true;
    }
    owner.claim_in_progress.store(false, std::memory_order_release);
  }
  return claim_among_rivals(owner);
}

CSP_INLINE void commit_claim(block& owner) noexcept {
  assert(is_claimed(owner));
  owner.claim.store(claim_state::running, std::memory_order_release);
  owner.claim_in_progress.store(false, std::memory_order_release);
}

inline void release_claim(block& owner) noexcept {
  assert(is_claimed(owner));
  owner.claim.store(claim_state::waiting, std::memory_order_release);
  owner.claim_in_progress.store(false, std::memory_order_release);
}

// The steps of publish_wait().

CSP_INLINE void note_wait(block& self, wait_kind kind, const channel_header* on,
                          packed_site where) noexcept {
  assert(is_running(self));
  self.parked_on().store(reinterpret_cast<std::uintptr_t>(on) | static_cast<std::uintptr_t>(kind),
                         std::memory_order_relaxed);
  self.parked_at().store(static_cast<std::uintptr_t>(where), std::memory_order_relaxed);
}

/// If false, was_cancelled_meanwhile() must follow.
CSP_INLINE bool begin_wait_alone(block& self) noexcept {
  self.claim.store(claim_state::waiting, std::memory_order_release);
  return is_light_fence_free() && !may_be_cancelled(self);
}

CSP_INLINE bool was_cancelled_meanwhile(block& self) noexcept {
  light_fence();
  return must_throw_cancelled(self) && claim_for_cancellation(self);
}

/// The first half of publish_wait(), for a block that no lock keeps alive: it holds its own claim.
/// Then park_claimed_self() parks it, or commit_claim() lets it go on.
inline void claim_self(block& self, wait_kind kind, packed_site where) noexcept {
  note_wait(self, kind, nullptr, where);
  self.claim.store(claim_state::claimed, std::memory_order_release);
  full_fence();
}

inline void park_claimed_self(block& self) noexcept {
  if (is_tracing() && self.mode == wake_mode::schedule) trace(trace_step::park, self);
  self.claim.store(claim_state::waiting, std::memory_order_release);
}

/// Marks the block as waiting. The caller must keep it alive meanwhile, as holding the lock of one
/// of its waiters does. True if it was cancelled just now, and the caller must wake it.
CSP_INLINE bool publish_wait(block& self, wait_kind kind, const channel_header* on,
                             packed_site where) noexcept {
  note_wait(self, kind, on, where);
  if (is_tracing() && self.mode == wake_mode::schedule) trace(trace_step::park, self);
  return CSP_UNLIKELY(!begin_wait_alone(self)) && was_cancelled_meanwhile(self);
}

}  // namespace csp::detail

#endif  // CSP_SRC_BLOCK_CLAIM_HPP
