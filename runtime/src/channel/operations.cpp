// Starting and ending one put or take. This is the hot path.

#include <new>
#include <utility>

#include <csp/async.hpp>
#include <csp/detail/waiter.hpp>

#include "block/callbacks.hpp"
#include "block/holding.hpp"
#include "channel/channel.hpp"
#include "channel/gathered_puts.hpp"
#include "channel/quick_exchange.hpp"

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

/// Queues a request that cannot complete yet. True if its block was cancelled, and must be woken.
CSP_INLINE bool park(channel& target, direction way, waiter& request, block& self) noexcept
    CSP_REQUIRES(target.lock) {
  const packed_site where = request.where;
  target.enqueue(way, request, self);
  return publish_wait(self, way == direction::take ? target.take_kind() : wait_kind::put, &target,
                      where);
}

CSP_INLINE bool complete_or_park(waiter& request, block& self, channel& target,
                                 const channel_guard& guard, after_unlock& after,
                                 thread_state& thread) CSP_UNCHECKED_LOCKING {
  const direction way = request.way;
  const bool completed = target.try_complete(request, after);
  if (!completed && park(target, way, request, self)) after.wake_later(self);
  if (CSP_UNLIKELY(guard.is_shared())) target.note_sharing(way, thread);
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

/// The same for a channel of words, whose lock it is given. `shared` is what acquire() gave.
template <direction Way, entry How>
CSP_INLINE bool exchange_word(waiter& request, block& self, channel& target, thread_state& thread,
                              bool shared) noexcept CSP_UNCHECKED_LOCKING {
  single_wake after;
  const bool completed = target.try_word(Way, request, after);
  if (!completed && park(target, Way, request, self)) after.wake_later(self);
  if (shared) target.note_sharing(Way, thread);
  unlock(target, How, thread);
  if (after.woken != nullptr) wake(thread, *after.woken);
  return completed && keep_running(thread, self);
}

/// The same for a channel of values.
CSP_INLINE bool exchange_value(waiter& request, block& self, channel& target, thread_state& thread,
                               entry how, bool shared) {
  bool completed = false;
  {
    after_unlock after(thread);
    const channel_guard guard(target, thread, how, shared);
    completed = complete_or_park(request, self, target, guard, after, thread);
  }
  return completed && keep_running(thread, self);
}

template <direction Way, bool Words>
[[gnu::noinline]] bool start_unfavoured(waiter& request, block& self, channel& target,
                                        thread_state& thread) CSP_UNCHECKED_LOCKING {
  if (target.try_loan(request, thread)) return keep_running(thread, self);
  if (CSP_LIKELY(!target.acquire(thread)))
    return quick_exchange<Way, Words, entry::acquired>::start(request, self, target, thread);
  return Words ? exchange_word<Way, entry::acquired>(request, self, target, thread, true)
               : exchange_value(request, self, target, thread, entry::acquired, true);
}

template <direction Way, bool Words>
CSP_INLINE bool start_on_ring(waiter& request, block& self, channel& target, thread_state& thread) {
  if (CSP_UNLIKELY(Words ? !target.holds_words() : !target.holds_values()))
    return start_any(request, self);
  if (!target.lock.try_enter(thread))
    return start_unfavoured<Way, Words>(request, self, target, thread);
  return quick_exchange<Way, Words, entry::favoured>::start(request, self, target, thread);
}

/// The same on a worker that has contested channels; see sharing.cpp.
template <direction Way, bool Words>
[[gnu::noinline]] bool start_amid_contest(waiter& request, block& self, channel& target,
                                          thread_state& thread) {
  const contested_channels& contested = thread.contested;
  if (Way == direction::put && contested.gathering == &target && self.mode == wake_mode::schedule &&
      thread.queue != nullptr) {
    gather_put(thread, request, self);
    return false;
  }
  if (contested.latest[0].channel == &target || contested.latest[1].channel == &target) {
    for (const contested_channels::entry& each : contested.latest) {
      if (each.channel == nullptr) break;
      prefetch_for_write(each.channel);
      prefetch_for_write(each.cell);
    }
  }
  return start_on_ring<Way, Words>(request, self, target, thread);
}

/// For a value whose move cannot throw.
template <direction Way, bool Words>
CSP_INLINE bool start_quickly(waiter& request, block& self) {
  thread_state* thread = cached_state();
  auto* target = static_cast<channel*>(request.channel);
  if (CSP_UNLIKELY(thread == nullptr || target == nullptr || may_be_cancelled(self))) {
    return start_any(request, self);
  }
  if (CSP_UNLIKELY(thread->contested.latest[0].channel != nullptr)) {
    return start_amid_contest<Way, Words>(request, self, *target, *thread);
  }
  return start_on_ring<Way, Words>(request, self, *target, *thread);
}

}  // namespace

template <direction Way, bool Words, entry How>
[[gnu::noinline]] bool start_in_general(waiter& request, block& self, channel& target,
                                        thread_state& thread) {
  return Words ? exchange_word<Way, How>(request, self, target, thread, false)
               : exchange_value(request, self, target, thread, How, false);
}

bool start_without_giving_way(waiter& request, block& self, thread_state& thread) {
  channel& target = channel::of(request);
  if (target.try_loan(request, thread)) return true;
  after_unlock after(thread);
  const channel_guard guard(target, thread);
  return complete_or_park(request, self, target, guard, after, thread);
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
  return start_quickly<direction::take, true>(taker, self);
}

CSP_ENTRY_POINT bool start_word_put(waiter& putter, block& self) {
  return start_quickly<direction::put, true>(putter, self);
}

CSP_ENTRY_POINT bool start_value_take(waiter& taker, block& self) {
  return start_quickly<direction::take, false>(taker, self);
}

CSP_ENTRY_POINT bool start_value_put(waiter& putter, block& self) {
  return start_quickly<direction::put, false>(putter, self);
}

CSP_ENTRY_POINT bool try_now(waiter& candidate) {
  if (candidate.channel == nullptr) return false;
  channel& target = channel::of(candidate);
  thread_state& self = this_thread();
  if (target.try_loan(candidate, self)) return true;
  after_unlock after(self);
  const channel_guard guard(target, self);
  if (!target.try_complete(candidate, after)) return false;
  if (CSP_UNLIKELY(guard.is_shared())) target.note_sharing(candidate.way, self);
  return true;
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
