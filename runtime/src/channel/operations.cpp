// Starting and ending one put or take. start_transfer() is the hot path, and reads from the top.
//
// Anything rare leaves by a tail call. So for words there is no call to return from, and no
// register to save.

#include <new>
#include <utility>

#include <csp/async.hpp>
#include <csp/detail/waiter.hpp>

#include "block/callbacks.hpp"
#include "block/holding.hpp"
#include "channel/gathered_puts.hpp"
#include "channel/transfer.hpp"

namespace csp::detail {
namespace {

static_assert(sizeof(std::exception_ptr) <= sizeof(payload));

std::exception_ptr take_error(waiter& failed) noexcept {
  auto* stored = std::launder(reinterpret_cast<std::exception_ptr*>(&failed.value));
  std::exception_ptr error = std::move(*stored);
  stored->~exception_ptr();
  failed.result = outcome::none;
  return error;
}

constexpr wait_kind kind_of(direction way) noexcept {
  return way == direction::take ? wait_kind::take : wait_kind::put;
}

/// Starts a request that is cancelled, or whose channel is never ready.
[[gnu::noinline]] bool start_without_channel(waiter& request, block& self) noexcept {
  request.owner = &self;
  request.result = outcome::interrupted;
  return park_forever(self, kind_of(request.way), request.where);
}

/// The put or take in full, on a channel whose lock it takes over. False if the block parked.
CSP_INLINE bool complete_or_park(waiter& request, block& self, channel& target,
                                 thread_state& thread, lock_mode mode, bool is_shared)
    CSP_RELEASES(target.lock) {
  after_unlock after(thread);
  const channel_guard guard(target, thread, mode, is_shared);
  const direction way = request.way;
  const bool completed = target.try_complete(request, after);
  if (!completed) {
    const packed_site where = request.where;
    target.enqueue(way, request, self);
    const wait_kind kind = way == direction::take ? target.take_kind() : wait_kind::put;
    if (publish_wait(self, kind, &target, where)) after.wake_later(self);
  }
  if (CSP_UNLIKELY(is_shared)) target.note_sharing(way, thread);
  return completed;
}

[[gnu::noinline]] bool start_any(waiter& request, block& self) {
  thread_state* const thread = thread_unless_holding(self);
  if (thread == nullptr) return start_holding<start_any>(request, self);
  announce_operation(*thread, self, kind_of(request.way), request.where);
  if (request.channel == nullptr || must_throw_cancelled(self)) {
    return start_without_channel(request, self);
  }
  return start_without_giving_way(request, self, *thread) && keep_running(*thread, self);
}

// The slow ends of start_locked().

[[gnu::noinline]] bool start_in_full(waiter& request, block& self, channel& target,
                                     thread_state& thread, lock_mode mode, bool is_shared)
    CSP_RELEASES(target.lock) {
  return complete_or_park(request, self, target, thread, mode, is_shared) &&
         keep_running(thread, self);
}

[[gnu::noinline]] bool wake_and_go_on(block& self, block& woken, thread_state& thread) noexcept {
  thread.queue->push_next(thread, woken);
  return keep_running(thread, self);
}

[[gnu::noinline]] bool advertise_and_go_on(block& self, thread_state& thread) noexcept {
  thread.queue->advertise();
  return keep_running(thread, self);
}

[[gnu::noinline]] bool park_unless_cancelled(block& self, channel& target, thread_state& thread,
                                             lock_mode mode) noexcept CSP_RELEASES(target.lock) {
  const bool is_cancelled = was_cancelled_meanwhile(self);
  target.lock.unlock(thread, mode);
  if (is_cancelled) wake(thread, self);
  return false;
}

/// start_in_full() with three early exits: it meets a peer, uses the ring, or parks. Nothing is
/// being traced.
template <direction Way, bool Words, lock_mode Mode>
CSP_INLINE bool start_locked(waiter& request, block& self, channel& target, thread_state& thread)
    CSP_RELEASES(target.lock) {
  if (waiter* const peer = target.first_peer(Way)) {
    if (block* const woken = target.try_meet<Way, Words>(request, *peer, thread)) {
      target.lock.unlock(thread, Mode);
      run_queue& queue = *thread.queue;
      if (CSP_UNLIKELY(!queue.try_push_next(thread, *woken)))
        return wake_and_go_on(self, *woken, thread);
      if (CSP_UNLIKELY(queue.is_unwatched())) return advertise_and_go_on(self, thread);
      return keep_running(thread, self);
    }
  } else if (target.try_ring<Way, Words>(request)) {
    target.lock.unlock(thread, Mode);
    return keep_running(thread, self);
  } else if (CSP_LIKELY(target.must_wait(Way))) {
    note_wait(self, Way == direction::take ? target.take_kind() : wait_kind::put, &target,
              request.where);
    target.enqueue(Way, request, self);
    if (CSP_UNLIKELY(!begin_wait_alone(self)))
      return park_unless_cancelled(self, target, thread, Mode);
    target.lock.unlock(thread, Mode);
    return false;
  }
  return start_in_full(request, self, target, thread, Mode, false);
}

/// For a channel whose lock is not biased to this thread. See sharing.cpp.
template <direction Way, bool Words>
[[gnu::noinline]] bool start_unbiased(waiter& request, block& self, channel& target,
                                      thread_state& thread) {
  if (Way == direction::put && CSP_UNLIKELY(thread.contention.contested.gathering == &target) &&
      self.mode == wake_mode::schedule && thread.queue != nullptr) {
    gather_put(thread, request, self);
    return false;
  }
  if (target.try_without_lock(Way, request, thread)) return keep_running(thread, self);
  if (CSP_UNLIKELY(target.acquire(thread)))
    return start_in_full(request, self, target, thread, lock_mode::atomic, true);
  return start_locked<Way, Words, lock_mode::atomic>(request, self, target, thread);
}

[[gnu::noinline]] bool try_with_lock(waiter& request, thread_state& self) {
  return try_once(request, self);
}

/// For a value whose move cannot throw.
template <direction Way, bool Words>
CSP_INLINE bool start_transfer(waiter& request, block& self) {
  thread_state* const thread = cached_state();
  channel_header* const header = request.channel;
  if (CSP_UNLIKELY(thread == nullptr || header == nullptr || may_be_cancelled(self)))
    return start_any(request, self);
  auto& target = static_cast<channel&>(*header);
  if (CSP_UNLIKELY(Words ? !target.holds_words() : !target.holds_values()))
    return start_any(request, self);
  if (target.lock.try_enter(*thread))
    return start_locked<Way, Words, lock_mode::biased>(request, self, target, *thread);
  if (Way == direction::take && target.try_take_drained(request))
    return keep_running(*thread, self);
  return start_unbiased<Way, Words>(request, self, target, *thread);
}

}  // namespace

bool start_without_giving_way(waiter& request, block& self, thread_state& thread) {
  channel& target = channel::of(request);
  if (target.try_without_lock(request.way, request, thread)) return true;
  lock_mode mode = lock_mode::biased;
  bool is_shared = false;
  if (!target.lock.try_enter(thread)) {
    mode = lock_mode::atomic;
    is_shared = target.acquire(thread);
  }
  return complete_or_park(request, self, target, thread, mode, is_shared);
}

outcome fail(waiter& target, std::exception_ptr error) noexcept {
  new (&target.value) std::exception_ptr(std::move(error));
  return outcome::failed;
}

bool park_forever(block& self, wait_kind kind, packed_site where) noexcept {
  claim_self(self, kind, where);
  if (must_throw_cancelled(self)) {
    commit_claim(self);
    return give_way_before_throwing(this_thread(), self);
  }
  park_claimed_self(self);
  return false;
}

CSP_ENTRY_POINT bool start_request(waiter& request, block& self) {
  return start_any(request, self);
}

CSP_ENTRY_POINT bool start_word_take(waiter& taker, block& self) {
  return start_transfer<direction::take, true>(taker, self);
}

CSP_ENTRY_POINT bool start_word_put(waiter& putter, block& self) {
  return start_transfer<direction::put, true>(putter, self);
}

CSP_ENTRY_POINT bool start_value_take(waiter& taker, block& self) {
  return start_transfer<direction::take, false>(taker, self);
}

CSP_ENTRY_POINT bool start_value_put(waiter& putter, block& self) {
  return start_transfer<direction::put, false>(putter, self);
}

CSP_ENTRY_POINT bool try_now(waiter& candidate) {
  if (candidate.channel == nullptr) return false;
  return with_this_thread([&candidate](thread_state& self) CSP_INLINE_LAMBDA {
    return !channel::of(candidate).must_wait_now(candidate.way, self) &&
           try_with_lock(candidate, self);
  });
}

CSP_ENTRY_POINT bool try_skip_park() noexcept {
  thread_state* const self = cached_state();
  return CSP_LIKELY(self != nullptr && !may_be_cancelled(*self->current)) && try_tick(*self);
}

CSP_ENTRY_POINT void start_callback(callback& owner, waiter& request) {
  thread_state& self = this_thread();
  if (request.channel == nullptr) return discard_callback(self, owner);
  channel& target = channel::of(request);
  annotate_release(static_cast<block*>(&owner));
  try {
    after_unlock after(self);
    const channel_guard guard(target, self);
    if (target.try_complete(request, after)) return after.wake_later(owner);
    target.count_callback(request.way);
    target.enqueue(request.way, request, owner);
    owner.claim.store(claim_state::waiting, std::memory_order_relaxed);
  } catch (...) {
    discard_callback(self, owner);
    throw;
  }
}

CSP_ENTRY_POINT void throw_failure(waiter& ended) {
  if (ended.result == outcome::failed) std::rethrow_exception(take_error(ended));
  if (ended.result == outcome::queued) channel::withdraw(ended, this_thread());
  throw_cancelled(*ended.owner);
}

CSP_ENTRY_POINT void abandon(waiter& ended) noexcept {
  if (ended.result == outcome::failed) {
    take_error(ended);
  } else {
    channel::withdraw(ended, this_thread());
  }
}

}  // namespace csp::detail
