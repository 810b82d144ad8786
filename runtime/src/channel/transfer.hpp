#ifndef CSP_SRC_CHANNEL_TRANSFER_HPP
#define CSP_SRC_CHANNEL_TRANSFER_HPP

// The put and the take on a ring, with the channel locked.
//
// Moving a value that is not a word runs user code, which may throw. The side that is running gets
// the exception, and a parked peer goes on waiting. Where the running side has already succeeded,
// and the move only concerns a parked peer, that peer gets it.

#include <new>

#include "channel/channel.hpp"

namespace csp::detail {

template <bool Words>
bool channel::try_put(waiter& putter, after_unlock& after) {
  if (CSP_UNLIKELY(closed_)) {
    putter.result = outcome::closed;
    return true;
  }
  if (waiter* taker = claim_first(takers_)) {
    hand_over<Words>(putter, *taker, *taker);
    serve(takers_, *taker, outcome::transferred, after);
  } else if (!ring_.full()) {
    fill_cell<Words>(ring_.tail(), putter.value);
    ring_.push();
  } else if (policy_ == overflow::wait) {
    return false;
  } else {
    put_into_full_ring(putter.value, after);
  }
  putter.result = outcome::transferred;
  return true;
}

template <bool Words>
bool channel::try_take(waiter& taker, after_unlock& after) {
  if (!ring_.empty()) {
    if (Words || type_->moves_without_throwing) {
      empty_cell<Words>(ring_.head(), taker);
    } else {
      void* const box = ring_.word(ring_.head()).address;
      type_->move(taker.value.address, box);
      after.destroy_later(box, *type_);
    }
    refill_head<Words>(after) ? ring_.rotate() : ring_.pop();
    if (CSP_UNLIKELY(ring_.count() < ring_.shrink_at())) shrink_ring();
  } else if (waiter* putter = claim_first(putters_)) {
    hand_over<Words>(*putter, taker, *putter);
    serve(putters_, *putter, outcome::transferred, after);
  } else {
    return closed_ && end_take(taker);
  }
  taker.result = outcome::transferred;
  return true;
}

/// Gives the cell that was just emptied to the first putter. False if there is none.
template <bool Words>
bool channel::refill_head(after_unlock& after) noexcept {
  while (waiter* putter = claim_first(putters_)) {
    outcome result = outcome::transferred;
    try {
      fill_cell<Words>(ring_.head(), putter->value);
    } catch (...) {
      result = fail(*putter, std::current_exception());
    }
    serve(putters_, *putter, result, after);
    if (result == outcome::transferred) return true;
  }
  return false;
}

/// The rendezvous. `claimed` is whichever of the two is parked.
template <bool Words>
void channel::hand_over(const waiter& putter, waiter& taker, waiter& claimed) {
  if (Words) {
    taker.value = putter.value;
    return;
  }
  try {
    type_->move(taker.value.address, putter.value.address);
  } catch (...) {
    release_claim(*claimed.owner);
    throw;
  }
}

/// If it throws, the cell is as it was.
template <bool Words>
void channel::fill_cell(ring::index at, payload value) {
  if (Words) {
    ring_.word(at) = value;
  } else if (layout_ == layout::inert) {
    type_->move(ring_.cell(at, type_->size), value.address);
  } else {
    ring_.word(at).address = make_box(value.address);
  }
}

/// For a value whose move cannot throw. False if there is no memory for a box.
template <bool Words>
bool channel::try_fill_cell(ring::index at, payload value) noexcept {
  try {
    fill_cell<Words>(at, value);
    return true;
  } catch (const std::bad_alloc&) {
    return false;
  }
}

/// For a value whose move cannot throw. The taker of a box gets the box itself, and frees it.
template <bool Words>
void channel::empty_cell(ring::index at, waiter& taker) noexcept {
  if (Words || layout_ == layout::boxes) {
    taker.value = ring_.word(at);
  } else {
    type_->move(taker.value.address, ring_.cell(at, type_->size));
  }
}

void* channel::make_box(void* value) const {
  void* const box = allocate_fast(type_->size, type_->alignment);
  try {
    type_->move(box, value);
  } catch (...) {
    deallocate(box, type_->size, type_->alignment);
    throw;
  }
  return box;
}

bool channel::try_complete(waiter& request, after_unlock& after) {
  if (!holds_words()) return try_complete_value(request, after);
  return request.way == direction::take ? try_take<true>(request, after)
                                        : try_put<true>(request, after);
}

template <direction Way, bool Words>
block* channel::try_meet(waiter& request, waiter& peer, const thread_state& self) noexcept {
  constexpr bool taking = Way == direction::take;
  // Until the peer is claimed, its owner may be running after a cancellation. An open channel is
  // implied by a waiting taker.
  if (CSP_UNLIKELY(taking && !ring_.empty())) return nullptr;
  if (CSP_UNLIKELY(peer.contested)) {
    if (peer.position >= waiter::in_wait_set || !try_claim_once(*peer.owner)) return nullptr;
    if (!runs_here(self, *peer.owner)) return release_claim(*peer.owner), nullptr;
  } else if (CSP_UNLIKELY(!try_claim_alone(*peer.owner) || !runs_here(self, *peer.owner))) {
    return nullptr;
  }
  hand_over<Words>(taking ? peer : request, taking ? request : peer, peer);
  request.result = outcome::transferred;
  return &(taking ? putters_ : takers_).serve(peer, outcome::transferred);
}

template <direction Way, bool Words>
bool channel::try_ring(waiter& request) noexcept {
  if (Way == direction::take) {
    if (ring_.count() <= ring_.shrink_at()) return false;
    empty_cell<Words>(ring_.head(), request);
    ring_.pop();
  } else {
    if (ring_.full() || CSP_UNLIKELY(closed_ || !try_fill_cell<Words>(ring_.tail(), request.value)))
      return false;
    ring_.push();
  }
  request.result = outcome::transferred;
  return true;
}

/// Completes the request if that needs no waiting.
CSP_INLINE bool try_once(waiter& request, thread_state& self) {
  channel& target = channel::of(request);
  lock_mode mode = lock_mode::biased;
  bool is_shared = false;
  if (!target.lock.try_enter(self)) {
    if (target.try_without_lock(request.way, request, self)) return true;
    mode = lock_mode::atomic;
    is_shared = target.acquire(self);
  }
  after_unlock after(self);
  const channel_guard guard(target, self, mode, is_shared);
  if (!target.try_complete(request, after)) return false;
  if (CSP_UNLIKELY(guard.is_shared())) target.note_sharing(request.way, self);
  return true;
}

}  // namespace csp::detail

#endif  // CSP_SRC_CHANNEL_TRANSFER_HPP
