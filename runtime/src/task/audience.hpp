#ifndef CSP_SRC_TASK_AUDIENCE_HPP
#define CSP_SRC_TASK_AUDIENCE_HPP

// Who is to hear of a block's end: its `audience` word, which is also the lock that guards it.
//
// The word holds the address of the block's result channel, or null, and three marks:
//
//   ended     A result channel that is made later is complete already.
//   detached  No exception joins the task.
//   taken     With `ended`: a direct take has had the result.
//
// Until the end, a *direct* waiter may stand in front of that. The word then holds its address and
// the mark `awaited`, and the waiter keeps what it displaced. There are at most two: one take,
// which came before any result channel, and the join by the last handle's unwinding.

#include <cstdint>

#include <csp/detail/block.hpp>
#include <csp/detail/waiter.hpp>

#include "base/platform.hpp"
#include "base/sanitizers.hpp"

namespace csp::detail {

class task_channel;

class locked_audience : immovable {
 public:
  static constexpr std::uintptr_t ended = 1;
  static constexpr std::uintptr_t detached = 2;
  static constexpr std::uintptr_t taken = 4;

  CSP_INLINE explicit locked_audience(block& subject) noexcept
      : word_(subject.audience), front_(word_.exchange(locked, std::memory_order_acquire)) {
    if (CSP_UNLIKELY(front_ == locked)) front_ = wait_for_lock(word_);
  }
  ~locked_audience() { word_.store(front_, std::memory_order_release); }

  /// The block has not ended, and has neither a direct waiter nor a result channel.
  bool is_empty() const noexcept { return (front_ & ~detached) == 0; }
  /// It has ended, its result is there, and it has no result channel.
  bool is_only_ended() const noexcept { return (front_ & ~detached) == ended; }

  bool has(std::uintptr_t mark) noexcept { return (back() & mark) != 0; }
  void add(std::uintptr_t marks) noexcept { set_back(back() | marks); }

  task_channel* result_channel() noexcept { return address_in<task_channel>(back()); }
  void set_result_channel(task_channel& made) noexcept {
    add(reinterpret_cast<std::uintptr_t>(&made));
  }

  /// Once no waiter is left. Gives the result channel, if there is one.
  task_channel* end(bool was_taken) noexcept {
    front_ |= ended | (was_taken ? taken : 0);
    return address_in<task_channel>(front_);
  }

  void push(waiter& direct) noexcept {
    direct.displaced = std::exchange(front_, reinterpret_cast<std::uintptr_t>(&direct) | awaited);
  }

  /// Null if there is none.
  waiter* pop() noexcept {
    waiter* const first = waiter_in(front_);
    if (first != nullptr) front_ = first->displaced;
    return first;
  }

  /// False if the block's end has popped it.
  bool remove(const waiter& direct) noexcept {
    for (std::uintptr_t* link = &front_; waiter* const at = waiter_in(*link);
         link = &at->displaced) {
      if (at != &direct) continue;
      *link = at->displaced;
      return true;
    }
    return false;
  }

  /// For a block that nobody else can reach any more.
  static task_channel* channel_of_unreachable(block& subject) noexcept {
    return address_in<task_channel>(subject.audience.load(std::memory_order_acquire));
  }

 private:
  friend class plain_audience;

  static constexpr std::uintptr_t awaited = taken;
  static constexpr std::uintptr_t all_marks = ended | detached | taken;
  static constexpr std::uintptr_t locked = ~std::uintptr_t{0};

  template <class T>
  static T* address_in(std::uintptr_t word) noexcept {
    return reinterpret_cast<T*>(word & ~all_marks);  // NOLINT(performance-no-int-to-ptr)
  }

  static waiter* waiter_in(std::uintptr_t word) noexcept {
    return (word & (ended | awaited)) == awaited ? address_in<waiter>(word) : nullptr;
  }

  [[gnu::noinline]] static std::uintptr_t wait_for_lock(block::word& word) noexcept {
    for (backoff delay;; delay.wait()) {
      if (word.load(std::memory_order_relaxed) == locked) continue;
      if (const auto found = word.exchange(locked, std::memory_order_acquire); found != locked)
        return found;
    }
  }

  std::uintptr_t back() const noexcept {
    std::uintptr_t word = front_;
    while (const waiter* const at = waiter_in(word)) word = at->displaced;
    return word;
  }

  void set_back(std::uintptr_t word) noexcept {
    waiter* last = waiter_in(front_);
    if (last == nullptr) {
      front_ = word;
      return;
    }
    while (waiter* const next = waiter_in(last->displaced)) last = next;
    last->displaced = word;
  }

  block::word& word_;
  std::uintptr_t front_;
};

/// The moves of an audience that has no result channel and is not detached, each in one atomic
/// step. After a try that gives false, the caller takes the general way.
class plain_audience {
 public:
  static bool looks_empty(const block& subject) noexcept { return peek(subject) == 0; }
  static bool looks_ended(const block& subject) noexcept { return peek(subject) == marks::ended; }

  static bool try_end(block& subject) noexcept { return try_move(subject, 0, marks::ended); }
  static bool try_take(block& subject) noexcept { return try_move(subject, marks::ended, given); }

  static bool try_lock_empty(block& subject) noexcept {
    return try_move(subject, 0, marks::locked);
  }
  /// `front` may dangle, or be null.
  static bool try_lock_awaited(block& subject, const waiter* front) noexcept {
    return try_move(subject, word_for(front), marks::locked);
  }

  static void unlock_awaited(block& subject, const waiter& front) noexcept {
    subject.audience.store(word_for(&front), std::memory_order_release);
  }
  /// For one that was empty.
  static void unlock_with(block& subject, waiter& taker) noexcept {
    taker.displaced = 0;
    unlock_awaited(subject, taker);
  }
  static void unlock_taken(block& subject) noexcept {
    subject.audience.store(given, std::memory_order_release);
  }

 private:
  using marks = locked_audience;
  static constexpr std::uintptr_t given = marks::ended | marks::taken;

  static std::uintptr_t word_for(const waiter* front) noexcept {
    return reinterpret_cast<std::uintptr_t>(front) | marks::awaited;
  }
  static std::uintptr_t peek(const block& subject) noexcept {
    return subject.audience.load(std::memory_order_acquire);
  }
  static bool try_move(block& subject, std::uintptr_t from, std::uintptr_t to) noexcept {
    return CSP_LIKELY(
        subject.audience.compare_exchange_strong(from, to, std::memory_order_acq_rel));
  }
};

}  // namespace csp::detail

#endif  // CSP_SRC_TASK_AUDIENCE_HPP
