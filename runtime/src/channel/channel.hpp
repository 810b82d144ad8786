#ifndef CSP_SRC_CHANNEL_CHANNEL_HPP
#define CSP_SRC_CHANNEL_CHANNEL_HPP

// A channel: a lock, a buffer, and queues of waiting takers and putters. transfer.hpp has the put
// and the take.
//
// Debug builds assert these whenever a guard unlocks:
//  - takers wait only while the channel is open and has no value to give;
//  - putters wait only while the buffer is full. They go on waiting after a close.
// Both may wait at once: as arms of one alts, or at a custom buffer that is both empty and full.
//
// The channel lives until its last waiter has been served or withdrawn, even with no handles left.
// That is why operations need no reference of their own.
//
// While the ring is lent (ring_loan.hpp), its head and count are stale and nobody waits. Taking the
// lock ends the loans, so it is taken through channel_guard or acquire().
//
// The only user code run under the lock is a move constructor or a custom buffer. Waking blocks,
// calling back and destroying values are collected in an after_unlock and done after the unlock.

#include <atomic>
#include <cassert>
#include <cstdint>
#include <exception>

#include <csp/detail/custom_buffer.hpp>
#include <csp/detail/waiter.hpp>

#include "block/claim.hpp"
#include "channel/after_unlock.hpp"
#include "channel/ring.hpp"
#include "channel/wait_queue.hpp"
#include "scheduler/scheduler_core.hpp"
#include "thread/biased_lock.hpp"

namespace csp::detail {

struct returnable_box;
struct ring_loans;

/// Stores an exception in a waiter's payload, and gives outcome::failed.
outcome fail(waiter& target, std::exception_ptr error) noexcept;

/// Channels made one after the other are often used on different cores.
inline constexpr std::size_t channel_alignment = cache_line;

/// How a channel keeps its values.
enum class layout : std::uint8_t {
  words,   ///< A ring of payloads.
  inert,   ///< A ring of values.
  boxes,   ///< A ring of pointers to pooled values, so that they are destroyed outside the lock.
  custom,  ///< A custom buffer.
};

/// In the templates, `Words` is true if the layout is `words`, and false for any other ring.
class channel final : public channel_header {
 public:
  static channel* create(const value_type& type, std::size_t capacity, overflow policy);
  static channel* create(custom_buffer& contents);

  static channel& of(const waiter& request) noexcept {
    return *static_cast<channel*>(request.channel);
  }

  /// What a dump says of a block that takes from this channel.
  wait_kind take_kind() const noexcept { return take_kind_; }
  /// Takes the lock too, by which a forked child knows a timeout or task for its parent's.
  void set_take_kind(wait_kind kind) noexcept;

  bool holds_words() const noexcept { return layout_ == layout::words; }
  bool holds_values() const noexcept {
    return layout_ == layout::inert || layout_ == layout::boxes;
  }
  custom_buffer* contents() const noexcept { return layout_ == layout::custom ? buffer_ : nullptr; }

  // Without the lock.

  bool has_waiters() const noexcept { return !takers_.empty() || !putters_.empty(); }
  bool is_closed() const noexcept { return closed_; }

  /// For the holder of a reference that gives out no others: whether anyone else can ever use it.
  bool is_abandoned() const noexcept {
    return references.load(std::memory_order_acquire) == 1 && !has_waiters();
  }

  /// Whether the request might complete. Under the lock, false is certain.
  CSP_INLINE bool looks_ready(direction way) const noexcept {
    if (way == direction::take)
      return !ring_.looks_empty() || !putters_.empty() || closed_ || is_lent_ || has_returned_;
    return !ring_.looks_full() || !takers_.empty() || closed_ || is_lent_ ||
           policy_ != overflow::wait;
  }

  /// True only if the request would have had to wait at some instant of this call. It writes
  /// nothing. One field decides that: the count or, with no buffer, the queue of peers. The fields
  /// are read in order: a loan makes the count stale, and a channel never opens again.
  CSP_INLINE bool must_wait_now(direction way, const thread_state& self) const noexcept {
    if (CSP_UNLIKELY(!allows_peeks_ || !lock.has_published_all(self) || is_lent_)) return false;
    const bool is_blocked =
        way == direction::take ? ring_.looks_empty() && putters_.empty()
                               : ring_.looks_full() && takers_.empty() && policy_ == overflow::wait;
    return is_blocked && !closed_;
  }

  /// Completes a take from a channel that is closed and can never give a value or an error again.
  CSP_INLINE bool try_take_drained(waiter& taker) const noexcept {
    if (CSP_LIKELY(!is_drained_)) return false;
    taker.result = outcome::closed;
    return true;
  }

  /// Completes the request if the channel is drained, or its end of the ring is lent to this
  /// thread.
  CSP_INLINE bool try_without_lock(direction way, waiter& request, thread_state& self) noexcept {
    return (way == direction::take && try_take_drained(request)) ||
           (CSP_UNLIKELY(is_lent_) && try_loan(request, self));
  }

  /// Takes the lock without a bias. True if another thread has used the channel since this one did.
  CSP_INLINE bool acquire(thread_state& self) noexcept CSP_ACQUIRES(lock) {
    const last_holder last = lock.acquire(self);
    if (CSP_UNLIKELY(last == last_holder::before_fork)) adopt_after_fork();
    if (CSP_LIKELY(!is_lent_)) return last != last_holder::same_thread;
    recall_loans(self);
    return true;
  }

  // With the lock held.

  /// Completes the request if it can, setting its result. If it throws, nothing has changed.
  CSP_INLINE bool try_complete(waiter& request, after_unlock& after) CSP_REQUIRES(lock);

  // The commonest cases of try_complete(), for a value whose move cannot throw.

  /// Meets `peer`, the first in its queue, if that runs on this pool and is in no wait set.
  /// Gives the block to wake, or null. After null, try_complete() must follow.
  template <direction Way, bool Words>
  CSP_INLINE block* try_meet(waiter& request, waiter& peer, const thread_state& self) noexcept
      CSP_REQUIRES(lock);
  /// Uses the ring. No peer may be waiting.
  template <direction Way, bool Words>
  CSP_INLINE bool try_ring(waiter& request) noexcept CSP_REQUIRES(lock);
  /// The same condition.
  CSP_INLINE bool must_wait(direction way) const noexcept CSP_REQUIRES(lock) {
    if (way == direction::take) return ring_.empty() && !closed_;
    return ring_.full() && !closed_ && policy_ == overflow::wait;
  }

  waiter* first_peer(direction way) const noexcept CSP_REQUIRES(lock) {
    return (way == direction::take ? putters_ : takers_).front();
  }

  /// `way` is the request's.
  CSP_INLINE void enqueue(direction way, waiter& request, block& owner) noexcept
      CSP_REQUIRES(lock) {
    queue_for(way).enqueue(request, owner);
  }

  /// Takes back a request that is queued or evicted.
  void dequeue(waiter& request, after_unlock& after) noexcept CSP_REQUIRES(lock);

  /// Counts a callback that is about to be queued. Throws too_many_pending.
  void count_callback(direction way) CSP_REQUIRES(lock);

  /// Ends a put or take for which acquire() gave true. See sharing.cpp.
  void note_sharing(direction way, thread_state& self) noexcept CSP_REQUIRES(lock);

  /// False if it was closed already.
  bool close(after_unlock& after) noexcept CSP_REQUIRES(lock);

  /// Closes it with an error for takers. False, leaving the error, if it was closed already.
  bool close(const std::exception_ptr& error, site where, after_unlock& after) noexcept
      CSP_REQUIRES(lock);

  bool invariants_hold() const noexcept;

  // These take the lock.

  /// Ends every waiting take as if it were closed, but leaves it open.
  void dismiss_takers(thread_state& self) noexcept;

  /// Takes a queued waiter out. May free the channel.
  static void withdraw(waiter& request, thread_state& self) noexcept;

  /// Keeps the channel alive for a take that may give its value back, until end_returnable_take().
  void begin_returnable_take(thread_state& self) noexcept;
  /// `returned` is null, or holds a value for the next taker. May free the channel.
  void end_returnable_take(returnable_box* returned, thread_state& self) noexcept;

  /// Frees the channel, now or when its last waiter has left.
  void orphan(thread_state& self) noexcept;

  biased_lock lock;

 private:
  channel() = default;

  wait_queue& queue_for(direction way) noexcept {
    return way == direction::take ? takers_ : putters_;
  }

  CSP_INLINE waiter* claim_first(wait_queue& queue) noexcept CSP_REQUIRES(lock) {
    return queue.claim_first([this](waiter& /*evicted*/) {
      lock.assume_held();
      ++expected_back_;
    });
  }

  CSP_INLINE void serve(wait_queue& queue, waiter& peer, outcome result,
                        after_unlock& after) noexcept CSP_REQUIRES(lock) {
    if (CSP_UNLIKELY(peer.owner->mode == wake_mode::call_back))
      --callbacks_[static_cast<int>(peer.way)];
    after.wake_later(queue.serve(peer, result));
  }

  // transfer.hpp and transfer.cpp. The cell functions need the lock, or a loan of the cell.
  template <bool Words>
  CSP_INLINE bool try_put(waiter& putter, after_unlock& after) CSP_REQUIRES(lock);
  template <bool Words>
  CSP_INLINE bool try_take(waiter& taker, after_unlock& after) CSP_REQUIRES(lock);
  template <bool Words>
  CSP_INLINE bool refill_head(after_unlock& after) noexcept CSP_REQUIRES(lock);
  template <bool Words>
  CSP_INLINE void hand_over(const waiter& putter, waiter& taker, waiter& claimed);
  template <bool Words>
  CSP_INLINE void fill_cell(ring::index at, payload value);
  template <bool Words>
  CSP_INLINE bool try_fill_cell(ring::index at, payload value) noexcept;
  template <bool Words>
  CSP_INLINE void empty_cell(ring::index at, waiter& taker) noexcept;
  CSP_INLINE void* make_box(void* value) const;
  bool try_complete_value(waiter& request, after_unlock& after) CSP_REQUIRES(lock);
  void put_into_full_ring(payload value, after_unlock& after) CSP_REQUIRES(lock);
  void shrink_ring() noexcept CSP_REQUIRES(lock);
  void resize_ring(ring::index capacity) CSP_REQUIRES(lock);
  std::size_t cell_size() const noexcept {
    return layout_ == layout::inert ? type_->size : sizeof(payload);
  }

  // returned_values.cpp
  void pop_returned(waiter& taker) noexcept CSP_REQUIRES(lock);
  static void destroy_returned(returnable_box* first) noexcept;

  // custom_buffer.cpp
  bool try_take_custom(waiter& taker, after_unlock& after) CSP_REQUIRES(lock);
  bool try_put_custom(waiter& putter, after_unlock& after) CSP_REQUIRES(lock);
  bool serve_taker_from_buffer(after_unlock& after) noexcept CSP_REQUIRES(lock);
  bool admit_putter_to_buffer(after_unlock& after) noexcept CSP_REQUIRES(lock);
  void settle_buffer(after_unlock& after) noexcept CSP_REQUIRES(lock);

  // sharing.cpp
  bool try_loan(waiter& request, thread_state& self) noexcept;
  void lend_ring() noexcept CSP_REQUIRES(lock);
  void recall_loans(thread_state& self) noexcept CSP_REQUIRES(lock);

  // channel.cpp
  /// Completes a take from a closed, empty channel. Always true.
  bool end_take(waiter& taker) noexcept CSP_REQUIRES(lock);
  outcome closed_outcome(waiter& taker) noexcept CSP_REQUIRES(lock);
  void close_takers(after_unlock& after) noexcept CSP_REQUIRES(lock);
  void adopt_after_fork() noexcept CSP_REQUIRES(lock);
  bool is_unused() const noexcept CSP_REQUIRES(lock);
  void take_callbacks(direction way, block_fifo& taken) noexcept CSP_REQUIRES(lock);
  /// Nobody else can reach the channel, so it needs no lock.
  void free() noexcept CSP_UNCHECKED_LOCKING;

  // A put or take of a word reads only the first cache line, which ends with `ring_`.
  layout layout_ = layout::words;
  overflow policy_ = overflow::wait;
  wait_kind take_kind_ = wait_kind::take;
  /// The buffer is a ring, and no taker gives a value back.
  bool allows_peeks_ = false;
  peekable<bool> closed_;
  peekable<bool> is_drained_;
  peekable<bool> has_returned_;
  peekable<bool> is_lent_;
  /// For each direction, the low byte of the id of the thread that note_sharing() saw last.
  peekable<std::uint8_t> users_[2];
  /// Its calls in a row that saw the same user again or, if negative, another.
  std::int8_t steadiness_ CSP_GUARDED_BY(lock) = 0;
  wait_queue takers_;
  wait_queue putters_;
  ring ring_;

  union {
    const value_type* type_;
    custom_buffer* buffer_;
  };
  /// Set once, before the ring is first lent.
  ring_loans* loans_ = nullptr;
  /// What it was closed with. It is kept here so that closing needs no memory.
  std::exception_ptr error_ CSP_GUARDED_BY(lock);
  packed_site error_source_ CSP_GUARDED_BY(lock) = packed_site::unknown;
  /// Values that their takers gave back, the next to be taken first.
  returnable_box* returned_ CSP_GUARDED_BY(lock) = nullptr;
  /// Operations that are in no queue, and will still come back to the channel.
  std::uint32_t expected_back_ CSP_GUARDED_BY(lock) = 0;
  std::uint16_t callbacks_[2] CSP_GUARDED_BY(lock) = {0, 0};
  bool orphaned_ CSP_GUARDED_BY(lock) = false;
  bool is_buffer_closed_ CSP_GUARDED_BY(lock) = false;
  bool error_seen_ CSP_GUARDED_BY(lock) = false;
};

/// Holds a channel's lock.
class CSP_LOCK_RULE(scoped_lockable) channel_guard : immovable {
 public:
  CSP_INLINE channel_guard(channel& target, thread_state& self) noexcept CSP_ACQUIRES(target.lock)
      : target_(target),
        self_(self),
        mode_(target.lock.try_enter(self) ? lock_mode::biased : lock_mode::atomic),
        is_shared_(mode_ == lock_mode::atomic && target.acquire(self)) {}

  /// Takes over a lock that is held. `is_shared` is what channel::acquire() gave.
  CSP_INLINE channel_guard(channel& target, thread_state& self, lock_mode mode,
                           bool is_shared) noexcept CSP_REQUIRES(target.lock)
      : target_(target), self_(self), mode_(mode), is_shared_(is_shared) {}

  CSP_INLINE ~channel_guard() CSP_RELEASES() {
    assert(target_.invariants_hold());
    target_.lock.unlock(self_, mode_);
  }

  /// What channel::acquire() gave.
  bool is_shared() const noexcept { return is_shared_; }

 private:
  channel& target_;
  thread_state& self_;
  lock_mode mode_;
  bool is_shared_;
};

/// Like an operation's start(), but the block goes on even if its time slice is over.
bool start_without_giving_way(waiter& request, block& self, thread_state& thread);

/// Like an operation's start(), for one that only a cancellation ends.
bool park_forever(block& self, wait_kind kind, packed_site where) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_CHANNEL_CHANNEL_HPP
