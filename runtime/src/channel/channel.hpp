#ifndef CSP_SRC_CHANNEL_CHANNEL_HPP
#define CSP_SRC_CHANNEL_CHANNEL_HPP

// A channel: a lock, a buffer, and lists of waiting takers and putters.
//
// With the lock free, and waiters whose owner was claimed elsewhere aside:
//  - takers wait only while the buffer is empty, and putters only while it is full (permits.cpp
//    has the one exception);
//  - takers and putters both wait only if they are arms of one alts;
//  - a closed channel has no takers, unless it still has putters that its buffer cannot admit.
//
// A waker unlinks the waiter it serves, whose owner never touches the channel again. Every other
// waiter's owner comes back to withdraw it, and the channel lives until the last one has, even with
// no handles left. That is why operations need no reference of their own.
//
// While the ring is lent (ring_loan.hpp), `head_` and `count_` are stale and nobody waits. Taking
// the lock ends that, so it is taken through channel_guard or acquire().
//
// The only user code run under the lock is a move constructor or a user's buffer. Waking blocks,
// calling back and destroying values are collected in an after_unlock and done after the unlock.

#include <atomic>
#include <cstdint>
#include <exception>

#include <algorithm>
#include <csp/detail/store.hpp>
#include <csp/detail/waiter.hpp>
#include <new>

#include "block/claim.hpp"
#include "block/scheduler_core.hpp"
#include "channel/after_unlock.hpp"
#include "channel/ring_loan.hpp"
#include "channel/waiter_list.hpp"
#include "thread/biased_lock.hpp"
#include "thread/block_list.hpp"

namespace csp::detail {

/// Stores an exception in a waiter's payload, and gives outcome::failed.
outcome fail(waiter& target, std::exception_ptr error) noexcept;

/// Channels made one after the other are often used on different cores.
inline constexpr std::size_t channel_alignment = cache_line;

/// Precedes the room for a value that is being taken, if its move may throw.
struct returnable_box {
  static returnable_box& make(const value_type& type);
  static void free(returnable_box& empty) noexcept;
  static returnable_box& around(void* value) noexcept {
    return *(static_cast<returnable_box*>(value) - 1);
  }
  static std::size_t alignment_for(const value_type& type) noexcept {
    return larger(type.alignment, alignof(returnable_box));
  }
  static std::size_t value_offset(const value_type& type) noexcept {
    return round_up(sizeof(returnable_box), alignment_for(type));
  }

  void* value() noexcept { return this + 1; }

  const value_type* type;
  returnable_box* next = nullptr;
};

/// How a channel keeps its values.
enum class layout : std::uint8_t {
  words,    ///< A ring of payloads.
  inert,    ///< A ring of values.
  boxes,    ///< A ring of pointers to pooled values, so that they are destroyed outside the lock.
  custom,   ///< A store.
  permits,  ///< Only their number; see permits.cpp.
};

/// How a thread holds a channel's lock.
enum class entry : bool { acquired, favoured };

class channel final : public channel_header {
 public:
  static channel* create(const value_type& type, std::size_t capacity, overflow policy);
  static channel* create(store& contents);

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

  /// Takes the lock without being its favourite. True if another thread has used the channel since
  /// this one last did.
  CSP_INLINE bool acquire(thread_state& self) noexcept CSP_UNCHECKED_LOCKING {
    const bool handed_over = lock.acquire(self);
    if (CSP_LIKELY(lent() == nullptr)) return handed_over;
    recall_loans(self);
    return true;
  }

  /// Ends a put or take for which acquire() gave true. See sharing.cpp.
  void note_sharing(direction way, thread_state& self) noexcept CSP_REQUIRES(lock);

  /// Completes the request without the lock, if its end of the ring is lent to this thread.
  CSP_INLINE bool try_loan(waiter& request, thread_state& self) noexcept {
    ring_loans* const loans = lent();
    return CSP_UNLIKELY(loans != nullptr) && use_loan(*loans, request, self);
  }

  /// Whether the request might complete. Needs no lock; under the lock, false is certain.
  bool looks_ready(direction way) const noexcept {
    if (way == direction::take)
      return count_ != 0 || !putters_.empty() || closed_ || lent() != nullptr || has_returned_;
    return count_ < capacity_ || !takers_.empty() || closed_ || policy_ != overflow::wait ||
           lent() != nullptr;
  }

  /// Completes the request if it can, setting its result. If it throws, nothing has changed.
  bool try_complete(waiter& request, after_unlock& after) CSP_REQUIRES(lock);

  // The same for a channel that holds words.
  template <class After>
  CSP_INLINE bool try_take_word(waiter& taker, After& after) noexcept CSP_REQUIRES(lock) {
    if (count_ != 0) {
      taker.value = words()[advance_head()];
      if (waiter* putter = claim_first(putters_)) {
        words()[advance_tail()] = putter->value;
        serve(putters_, *putter, outcome::transferred, after);
      }
    } else if (waiter* putter = claim_first(putters_)) {
      taker.value = putter->value;
      serve(putters_, *putter, outcome::transferred, after);
    } else {
      return closed_ && end_take(taker);
    }
    taker.result = outcome::transferred;
    return true;
  }

  template <class After>
  CSP_INLINE bool try_put_word(waiter& putter, After& after) noexcept CSP_REQUIRES(lock) {
    if (CSP_UNLIKELY(closed_)) {
      putter.result = outcome::closed;
      return true;
    }
    if (waiter* taker = claim_first(takers_)) {
      taker->value = putter.value;
      serve(takers_, *taker, outcome::transferred, after);
    } else if (count_ < capacity_) {
      words()[advance_tail()] = putter.value;
    } else if (policy_ == overflow::wait) {
      return false;
    } else if (policy_ == overflow::drop_oldest) {
      advance_head();
      words()[advance_tail()] = putter.value;
    }
    putter.result = outcome::transferred;
    return true;
  }

  template <class After>
  CSP_INLINE bool try_word(direction way, waiter& request, After& after) noexcept
      CSP_REQUIRES(lock) {
    return way == direction::take ? try_take_word(request, after) : try_put_word(request, after);
  }

  /// `way` is the request's.
  CSP_INLINE void enqueue(direction way, waiter& request, block& owner) noexcept
      CSP_REQUIRES(lock) {
    request.owner = &owner;
    request.result = outcome::queued;
    list_for(way).push_back(request);
  }

  /// Counts a callback that is about to be queued. Throws too_many_pending.
  void count_callback(direction way) CSP_REQUIRES(lock);

  /// False if it was closed already.
  bool close(after_unlock& after) noexcept CSP_REQUIRES(lock);

  /// Closes it with an error for takers. False, leaving the error, if it was closed already.
  bool close(const std::exception_ptr& error, site where, after_unlock& after) noexcept
      CSP_REQUIRES(lock);

  /// Ends every waiting take as if it were closed, but leaves it open. Takes the lock.
  void dismiss_takers(thread_state& self) noexcept;

  bool has_waiters() const noexcept { return !takers_.empty() || !putters_.empty(); }

  bool is_closed() const noexcept { return closed_; }

  /// For the holder of a reference that gives out no others: whether anyone else can ever use it.
  bool is_abandoned() const noexcept {
    return references.load(std::memory_order_acquire) == 1 && !has_waiters();
  }

  /// Takes a queued waiter out. May free the channel.
  static void withdraw(waiter& request, thread_state& self) noexcept;

  /// Keeps the channel alive for a take that may give its value back, until end_returnable_take().
  void begin_returnable_take(thread_state& self) noexcept;
  /// `returned` is null, or holds a value for the next taker. May free the channel.
  void end_returnable_take(returnable_box* returned, thread_state& self) noexcept;

  /// Frees the channel, now or when its last waiter has left.
  void orphan(thread_state& self) noexcept;

  store* contents() const noexcept { return layout_ == layout::custom ? store_ : nullptr; }

  /// Makes a channel from before a fork fit for the child. See biased_lock::on_inherited.
  static void adopt_after_fork(biased_lock& held) noexcept CSP_UNCHECKED_LOCKING;

  biased_lock lock;

 private:
  friend class permits;
  template <direction, bool, entry>
  friend class quick_exchange;

  channel() = default;

  waiter_list& list_for(direction way) noexcept {
    return way == direction::take ? takers_ : putters_;
  }

  /// The first waiter that can be claimed, still in its list.
  CSP_INLINE waiter* claim_first(waiter_list& list) noexcept CSP_REQUIRES(lock) {
    while (waiter* first = list.front()) {
      if (CSP_LIKELY(try_claim(*first))) return first;
      list.remove(*first);
      first->evicted = true;
      ++expected_back_;
    }
    return nullptr;
  }

  template <class After>
  CSP_INLINE void serve(waiter_list& list, waiter& peer, outcome result, After& after) noexcept
      CSP_REQUIRES(lock) {
    list.remove(peer);
    peer.result = result;
    block& owner = *peer.owner;
    if (CSP_UNLIKELY(owner.mode == wake_mode::call_back)) --callbacks_[static_cast<int>(peer.way)];
    commit_claim(owner);
    after.wake_later(owner);
  }

  // Each gives the index of the cell that it removes from, or adds to, the ring.
  std::uint32_t advance_head() noexcept CSP_REQUIRES(lock) {
    const std::uint32_t index = head_;
    head_ = index + 1 == capacity_ ? 0 : index + 1;
    count_ = count_ - 1;
    return index;
  }
  std::uint32_t advance_tail() noexcept CSP_REQUIRES(lock) {
    const std::uint32_t index = tail();
    count_ = count_ + 1;
    return index;
  }
  std::uint32_t tail() const noexcept CSP_REQUIRES(lock) { return wrap(head_ + count_, capacity_); }
  static std::uint32_t wrap(std::uint32_t index, std::uint32_t capacity) noexcept {
    return std::min(index, index - capacity);  // Below the capacity, the difference wraps round.
  }

  payload* words() noexcept { return reinterpret_cast<payload*>(this + 1); }
  void* cell(std::uint32_t index) noexcept {
    return reinterpret_cast<char*>(words()) +
           index * (layout_ == layout::inert ? type_->size : sizeof(payload));
  }

  // For values whose move cannot throw. The caller holds the lock, or a loan of the cell.

  /// The taker of a box gets the box itself, and frees it.
  template <bool Words>
  CSP_INLINE void empty_cell(std::uint32_t index, waiter& taker) noexcept {
    if (Words || layout_ == layout::boxes) {
      taker.value = words()[index];
    } else {
      type_->move(taker.value.address, cell(index));
    }
  }

  /// False if there is no memory for a box.
  template <bool Words>
  CSP_INLINE bool fill_cell(std::uint32_t index, const waiter& putter,
                            thread_state& self) noexcept {
    if (Words) {
      words()[index] = putter.value;
      return true;
    }
    void* const place = layout_ == layout::boxes
                            ? self.memory.try_allocate(arena::data, type_->size, type_->alignment)
                            : cell(index);
    if (CSP_UNLIKELY(place == nullptr)) return try_store_value(index, putter.value.address);
    if (layout_ == layout::boxes) words()[index].address = place;
    type_->move(place, putter.value.address);
    return true;
  }
  bool try_store_value(std::uint32_t index, void* value) noexcept;

  ring_loans* lent() const noexcept { return lent_.load(std::memory_order_acquire); }
  bool use_loan(ring_loans& loans, waiter& request, thread_state& self) noexcept;
  void lend_ring() noexcept CSP_REQUIRES(lock);
  void recall_loans(thread_state& self) noexcept CSP_REQUIRES(lock);

  std::size_t allocation_size() const noexcept;

  /// Completes a take from a closed, drained channel. Always true.
  bool end_take(waiter& taker) noexcept CSP_REQUIRES(lock);
  outcome closed_outcome(waiter& taker) noexcept CSP_REQUIRES(lock);

  void pop_returned(waiter& taker) noexcept CSP_REQUIRES(lock);
  bool try_take_value(waiter& taker, after_unlock& after) CSP_REQUIRES(lock);
  bool try_put_value(waiter& putter, after_unlock& after) CSP_REQUIRES(lock);
  void hand_over(waiter& putter, waiter& taker, waiter& claimed) CSP_REQUIRES(lock);
  void* make_box(void* value);
  void store_value(std::uint32_t index, void* value);
  void push_value(void* value) CSP_REQUIRES(lock);
  void pop_value(waiter& taker, after_unlock& after) CSP_REQUIRES(lock);
  void discard_for(void* value, after_unlock& after) CSP_REQUIRES(lock);

  bool try_take_custom(waiter& taker, after_unlock& after) CSP_REQUIRES(lock);
  bool try_put_custom(waiter& putter, after_unlock& after) CSP_REQUIRES(lock);
  bool serve_taker_from_store(after_unlock& after) noexcept CSP_REQUIRES(lock);
  bool admit_putter_to_store(after_unlock& after) noexcept CSP_REQUIRES(lock);
  void settle_store(after_unlock& after) noexcept CSP_REQUIRES(lock);
  void close_takers(after_unlock& after) noexcept CSP_REQUIRES(lock);

  bool is_unused() noexcept CSP_REQUIRES(lock);
  void take_callbacks(waiter_list& list, block_fifo& taken) noexcept CSP_REQUIRES(lock);
  void free(thread_state& self) noexcept CSP_UNCHECKED_LOCKING;

  // A put or take reads only the first cache line, which ends with the union.
  layout layout_ = layout::words;
  overflow policy_ = overflow::wait;
  hint<bool> closed_;
  hint<bool> has_returned_;
  waiter_list takers_;
  waiter_list putters_;
  /// For a store: one if it is not empty, and one more than that if it is not full. For permits:
  /// one unless none can be free before the next give under the lock.
  hint<std::uint32_t> count_;
  hint<std::uint32_t> capacity_;
  std::uint32_t head_ CSP_GUARDED_BY(lock) = 0;
  wait_kind take_kind_ = wait_kind::take;
  /// For each direction, the low byte of the id of the thread that note_sharing() saw last.
  hint<std::uint8_t> users_[2];
  /// Its calls in a row that saw the same user again or, if negative, another.
  std::int8_t steadiness_ CSP_GUARDED_BY(lock) = 0;
  std::atomic<ring_loans*> lent_{nullptr};  ///< `loans_`, while they are out.
  union {
    const value_type* type_;
    store* store_;
  };

  ring_loans* loans_ CSP_GUARDED_BY(lock) = nullptr;
  /// What it was closed with. It is kept here so that closing needs no memory.
  std::exception_ptr error_ CSP_GUARDED_BY(lock);
  packed_site error_source_ CSP_GUARDED_BY(lock) = packed_site::unknown;
  /// Values that their takers gave back, the next to be taken first.
  returnable_box* returned_ CSP_GUARDED_BY(lock) = nullptr;
  /// Those that are in no list, and will still come back to the channel.
  std::uint32_t expected_back_ CSP_GUARDED_BY(lock) = 0;
  std::uint16_t callbacks_[2] CSP_GUARDED_BY(lock) = {0, 0};
  bool orphaned_ CSP_GUARDED_BY(lock) = false;
  bool store_closed_ CSP_GUARDED_BY(lock) = false;
  bool error_seen_ CSP_GUARDED_BY(lock) = false;
};

/// Holds a channel's lock.
class CSP_LOCK_RULE(scoped_lockable) channel_guard : immovable {
 public:
  CSP_INLINE channel_guard(channel& target, thread_state& self) noexcept
      CSP_LOCK_RULE(acquire_capability(target.lock)) CSP_UNCHECKED_LOCKING
      : lock_(target.lock),
        self_(self),
        favoured_(target.lock.try_enter(self)),
        shared_(!favoured_ && target.acquire(self)) {}

  /// Takes over a lock that is held. `shared` is what channel::acquire() gave.
  CSP_INLINE channel_guard(channel& target, thread_state& self, entry how, bool shared) noexcept
      CSP_LOCK_RULE(acquire_capability(target.lock)) CSP_UNCHECKED_LOCKING
      : lock_(target.lock),
        self_(self),
        favoured_(how == entry::favoured),
        shared_(shared) {}

  CSP_INLINE ~channel_guard() CSP_LOCK_RULE(release_capability()) {
    if (CSP_LIKELY(favoured_)) {
      biased_lock::leave(self_);
    } else {
      lock_.release();
    }
  }

  /// What channel::acquire() gave.
  bool is_shared() const noexcept { return shared_; }

 private:
  biased_lock& lock_;
  thread_state& self_;
  bool favoured_;
  bool shared_;
};

/// Like an operation's start(), but the block goes on even if its time slice is over.
bool start_without_giving_way(waiter& request, block& self, thread_state& thread);

/// Like an operation's start(), for one that only a cancellation ends.
bool park_forever(block& self, wait_kind kind, packed_site where) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_CHANNEL_CHANNEL_HPP
