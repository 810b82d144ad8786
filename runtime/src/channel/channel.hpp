#ifndef CSP_SRC_CHANNEL_CHANNEL_HPP
#define CSP_SRC_CHANNEL_CHANNEL_HPP

// A channel: a lock, a buffer, and lists of waiting takers and putters.
//
// With the lock free, and waiters whose owner was claimed elsewhere aside:
//  - takers wait only while the buffer is empty, and putters only while it is full;
//  - takers and putters both wait only if they are arms of one alts;
//  - a closed channel has no takers, unless it still has putters that its buffer cannot admit.
//
// A waker unlinks the waiter it serves, whose owner never touches the channel again. Every other
// waiter's owner comes back to withdraw it, and the channel lives until the last one has, even with
// no handles left. That is why operations need no reference of their own.
//
// The only user code run under the lock is a move constructor or a user's buffer. Waking blocks,
// calling back and destroying values are collected in an after_unlock and done after the unlock.

#include <atomic>
#include <cstdint>
#include <exception>

#include <csp/detail/store.hpp>
#include <csp/detail/waiter.hpp>

#include "block/claim.hpp"
#include "block/scheduler_core.hpp"
#include "thread/biased_lock.hpp"
#include "thread/block_list.hpp"

namespace csp::detail {

/// A field that is written under a lock and may be read without it, as a hint.
template <class T>
class hint {
 public:
  hint(T value = {}) noexcept : value_(value) {}
  operator T() const noexcept { return value_.load(std::memory_order_relaxed); }
  hint& operator=(T value) noexcept {
    value_.store(value, std::memory_order_relaxed);
    return *this;
  }

 private:
  std::atomic<T> value_;
};

/// A circular list, first in, first out.
class waiter_list {
 public:
  bool empty() const noexcept { return front() == nullptr; }
  waiter* front() const noexcept { return first_; }

  void push_back(waiter& added) noexcept {
    waiter* first = front();
    if (first == nullptr) {
      first_ = added.next = added.previous = &added;
      return;
    }
    added.next = first;
    added.previous = first->previous;
    first->previous->next = &added;
    first->previous = &added;
  }

  void remove(waiter& removed) noexcept {
    if (removed.next == &removed) {
      first_ = nullptr;
      return;
    }
    removed.previous->next = removed.next;
    removed.next->previous = removed.previous;
    if (front() == &removed) first_ = removed.next;
  }

  /// Touches none of them.
  void forget_all() noexcept { first_ = nullptr; }

 private:
  hint<waiter*> first_;
};

/// What an operation leaves to be done once no lock is held. Declare it before the lock's guard.
class after_unlock : public deferred {
 public:
  explicit after_unlock(thread_state& self) noexcept : self_(self) {}

  CSP_INLINE ~after_unlock() {
    // Blocks first, since the user's code may wait for one of them.
    while (block* woken = woken_.pop_front()) wake(self_, *woken);
    if (CSP_UNLIKELY(box_ != nullptr || has_actions() || !callbacks_.empty())) run_user_code();
  }

  void wake_later(block& woken) noexcept {
    (woken.mode == wake_mode::call_back ? callbacks_ : woken_).push_back(woken);
  }

  /// At most one per operation.
  void destroy_later(void* box, const value_type& type) noexcept {
    box_ = box;
    box_type_ = &type;
  }

 private:
  void run_user_code() noexcept;

  thread_state& self_;
  block_fifo woken_;
  block_fifo callbacks_;
  void* box_ = nullptr;
  const value_type* box_type_ = nullptr;
};

/// The same for an operation on words, which runs no user code and wakes at most one block.
struct single_wake {
  void wake_later(block& claimed) noexcept { woken = &claimed; }
  block* woken = nullptr;
};

/// Stores an exception in a waiter's payload, and gives outcome::failed.
outcome fail(waiter& target, std::exception_ptr error) noexcept;

/// How a channel keeps its values.
enum class layout : std::uint8_t {
  words,   ///< A ring of payloads.
  inert,   ///< A ring of values.
  boxes,   ///< A ring of pointers to pooled values, so that they are destroyed outside the lock.
  custom,  ///< A store.
};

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
  void set_take_kind(wait_kind kind) noexcept {
    const biased_guard guard(lock, this_thread());
    take_kind_ = kind;
  }

  bool holds_words() const noexcept { return layout_ == layout::words; }

  /// Whether the request might complete. Needs no lock; under the lock, false is certain.
  bool looks_ready(direction way) const noexcept {
    if (way == direction::take) return count_ != 0 || !putters_.empty() || closed_;
    return count_ < capacity_ || !takers_.empty() || closed_ || policy_ != overflow::wait;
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

  /// The commonest case of those two: the buffer can do it, and nobody is waiting.
  CSP_INLINE bool try_buffer_only(direction way, waiter& request) noexcept CSP_REQUIRES(lock) {
    if (way == direction::take) {
      if (count_ == 0 || !putters_.empty()) return false;
      request.value = words()[advance_head()];
    } else {
      if (count_ >= capacity_ || !takers_.empty() || closed_) return false;
      words()[advance_tail()] = request.value;
    }
    request.result = outcome::transferred;
    return true;
  }

  CSP_INLINE void enqueue(waiter& request, block& owner) noexcept CSP_REQUIRES(lock) {
    request.owner = &owner;
    request.result = outcome::queued;
    list_for(request.way).push_back(request);
  }

  /// Counts a callback that is about to be queued. Throws too_many_pending.
  void count_callback(direction way) CSP_REQUIRES(lock);

  /// False if it was closed already.
  bool close(after_unlock& after) noexcept CSP_REQUIRES(lock);

  /// Closes it with an error for takers. False, leaving the error, if it was closed already.
  bool close(const std::exception_ptr& error, site where, after_unlock& after) CSP_REQUIRES(lock);

  bool has_waiters() const noexcept { return !takers_.empty() || !putters_.empty(); }

  bool is_closed() const noexcept { return closed_; }

  /// For the holder of a reference that gives out no others: whether anyone else can ever use it.
  bool is_abandoned() const noexcept {
    return references.load(std::memory_order_acquire) == 1 && !has_waiters();
  }

  /// Takes a queued waiter out. May free the channel.
  static void withdraw(waiter& request, thread_state& self) noexcept;

  /// Frees the channel, now or when its last waiter has left.
  void orphan(thread_state& self) noexcept;

  store* contents() const noexcept { return layout_ == layout::custom ? store_ : nullptr; }

  /// Makes a channel from before a fork fit for the child. See biased_lock::on_inherited.
  static void adopt_after_fork(biased_lock& held) noexcept CSP_UNCHECKED_LOCKING;

  biased_lock lock;

 private:
  struct failure;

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
      ++evicted_;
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
  std::uint32_t tail() const noexcept CSP_REQUIRES(lock) {
    const std::uint32_t index = head_ + count_;
    return index >= capacity_ ? index - capacity_ : index;
  }

  payload* words() noexcept { return reinterpret_cast<payload*>(this + 1); }
  void* cell(std::uint32_t index) noexcept;
  std::size_t allocation_size() const noexcept;

  /// Completes a take from a closed, drained channel. Always true.
  bool end_take(waiter& taker) noexcept CSP_REQUIRES(lock);
  outcome closed_outcome(waiter& taker) noexcept CSP_REQUIRES(lock);

  bool try_take_value(waiter& taker, after_unlock& after) CSP_REQUIRES(lock);
  bool try_put_value(waiter& putter, after_unlock& after) CSP_REQUIRES(lock);
  void hand_over(waiter& putter, waiter& taker, waiter& claimed) CSP_REQUIRES(lock);
  void* make_box(void* value);
  void push_value(void* value) CSP_REQUIRES(lock);
  void pop_value(void* destination, after_unlock& after) CSP_REQUIRES(lock);
  void discard_for(void* value, after_unlock& after) CSP_REQUIRES(lock);

  bool try_take_custom(waiter& taker, after_unlock& after) CSP_REQUIRES(lock);
  bool try_put_custom(waiter& putter, after_unlock& after) CSP_REQUIRES(lock);
  bool serve_taker_from_store(after_unlock& after) noexcept CSP_REQUIRES(lock);
  bool admit_putter_to_store(after_unlock& after) noexcept CSP_REQUIRES(lock);
  void settle_store(after_unlock& after) noexcept CSP_REQUIRES(lock);
  void close_takers(after_unlock& after) noexcept CSP_REQUIRES(lock);

  bool is_unused() const noexcept CSP_REQUIRES(lock) {
    return orphaned_ && !has_waiters() && evicted_ == 0;
  }
  void take_callbacks(waiter_list& list, block_fifo& taken) noexcept CSP_REQUIRES(lock);
  void free(thread_state& self) noexcept CSP_UNCHECKED_LOCKING;

  layout layout_ = layout::words;
  overflow policy_ = overflow::wait;
  hint<bool> closed_;
  bool orphaned_ CSP_GUARDED_BY(lock) = false;
  waiter_list takers_;
  waiter_list putters_;
  /// For a store: one if it is not empty, and one more than that if it is not full.
  hint<std::uint32_t> count_;
  hint<std::uint32_t> capacity_;
  std::uint32_t head_ CSP_GUARDED_BY(lock) = 0;
  std::uint32_t evicted_ CSP_GUARDED_BY(lock) = 0;
  std::uint16_t callbacks_[2] CSP_GUARDED_BY(lock) = {0, 0};
  bool store_closed_ CSP_GUARDED_BY(lock) = false;
  wait_kind take_kind_ = wait_kind::take;
  union {
    const value_type* type_;
    store* store_;
  };
  failure* failure_ CSP_GUARDED_BY(lock) = nullptr;
};

/// Parks a block on nothing, so that only a cancellation wakes it.
void park_forever(thread_state& self, block& parked, wait_kind kind, packed_site where) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_CHANNEL_CHANNEL_HPP
