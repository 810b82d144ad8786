#ifndef CSP_SRC_CHANNEL_QUICK_EXCHANGE_HPP
#define CSP_SRC_CHANNEL_QUICK_EXCHANGE_HPP

// The three commonest ends of a put or take: it uses the ring, it meets a block of this pool that
// waits for nothing else, or it parks. Each is a special case of channel::try_complete().
//
// Anything rarer leaves by a tail call. So for words there is no call to return from, and no
// register to save, which would otherwise be a third of the time.

#include <csp/detail/waiter.hpp>

#include "block/claim.hpp"
#include "block/scheduler_core.hpp"
#include "channel/channel.hpp"

namespace csp::detail {

CSP_INLINE void unlock(channel& target, entry how,
                       thread_state& thread) noexcept CSP_UNCHECKED_LOCKING {
  if (how == entry::favoured) {
    biased_lock::leave(thread);
  } else {
    target.lock.release();
  }
}

/// Starts any request on a channel of words or values, whose lock it is given.
template <direction Way, bool Words, entry How>
[[gnu::noinline]] bool start_in_general(waiter& request, block& self, channel& target,
                                        thread_state& thread);

/// `Words`: the channel holds words, and otherwise values whose move cannot throw.
template <direction Way, bool Words, entry How>
class quick_exchange {
 public:
  /// Like an operation's start(). It is given the lock, and nothing is being traced.
  CSP_INLINE static bool start(waiter& request, block& self, channel& target,
                               thread_state& thread) CSP_UNCHECKED_LOCKING {
    waiter* const peer = (taking ? target.putters_ : target.takers_).front();
    const std::uint32_t count = target.count_;
    if (peer != nullptr) {
      const bool is_next = taking ? count == 0 : !target.closed_;
      // Until it is claimed, the owner may be running after a cancellation.
      if (CSP_LIKELY(is_next && !peer->contested && try_claim_alone(*peer->owner) &&
                     runs_here(thread, *peer->owner)))
        return meet(request, *peer, self, target, thread);
    } else if (taking ? count != 0 : count < target.capacity_) {
      if (CSP_LIKELY(use_ring(request, count, target, thread))) {
        request.result = outcome::transferred;
        unlock(target, How, thread);
        return keep_running(thread, self);
      }
    } else if (CSP_LIKELY(!target.closed_ && (taking || target.policy_ == overflow::wait))) {
      return park(request, self, target, thread);
    }
    return start_in_general<Way, Words, How>(request, self, target, thread);
  }

 private:
  static constexpr bool taking = Way == direction::take;

  CSP_INLINE static bool use_ring(waiter& request, std::uint32_t count, channel& target,
                                  thread_state& thread) noexcept CSP_UNCHECKED_LOCKING {
    const std::uint32_t capacity = target.capacity_;
    const std::uint32_t head = target.head_;
    if (taking) {
      target.head_ = head + 1 == capacity ? 0 : head + 1;
      target.count_ = count - 1;
      target.empty_cell<Words>(head, request);
      return true;
    }
    if (CSP_UNLIKELY(target.closed_) ||
        !target.fill_cell<Words>(channel::wrap(head + count, capacity), request, thread))
      return false;
    target.count_ = count + 1;
    return true;
  }

  CSP_INLINE static bool meet(waiter& request, waiter& peer, block& self, channel& target,
                              thread_state& thread) noexcept CSP_UNCHECKED_LOCKING {
    waiter& taker = taking ? request : peer;
    const waiter& putter = taking ? peer : request;
    if (Words) {
      taker.value = putter.value;
    } else {
      target.type_->move(taker.value.address, putter.value.address);
    }
    block& woken = *peer.owner;
    (taking ? target.putters_ : target.takers_).remove(peer);
    peer.result = request.result = outcome::transferred;
    commit_claim(woken);
    unlock(target, How, thread);
    run_queue& queue = *thread.queue;
    if (CSP_UNLIKELY(!queue.try_push_next(thread, woken)))
      return wake_and_go_on(self, woken, thread);
    if (CSP_UNLIKELY(queue.is_unwatched())) return advertise_and_go_on(self, thread);
    return keep_running(thread, self);
  }

  [[gnu::noinline]] static bool wake_and_go_on(block& self, block& woken,
                                               thread_state& thread) noexcept {
    thread.queue->push_next(thread, woken);
    return keep_running(thread, self);
  }

  [[gnu::noinline]] static bool advertise_and_go_on(block& self, thread_state& thread) noexcept {
    thread.queue->advertise();
    return keep_running(thread, self);
  }

  CSP_INLINE static bool park(waiter& request, block& self, channel& target,
                              thread_state& thread) noexcept CSP_UNCHECKED_LOCKING {
    note_wait(self, taking ? target.take_kind() : wait_kind::put, &target, request.where);
    target.enqueue(Way, request, self);
    if (CSP_UNLIKELY(!begin_wait_alone(self))) return end_park(self, target, thread);
    unlock(target, How, thread);
    return false;
  }

  [[gnu::noinline]] static bool end_park(block& self, channel& target,
                                         thread_state& thread) noexcept {
    const bool is_cancelled = was_cancelled_meanwhile(self);
    unlock(target, How, thread);
    if (is_cancelled) wake(thread, self);
    return false;
  }
};

}  // namespace csp::detail

#endif  // CSP_SRC_CHANNEL_QUICK_EXCHANGE_HPP
