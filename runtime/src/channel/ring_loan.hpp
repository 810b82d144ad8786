#ifndef CSP_SRC_CHANNEL_RING_LOAN_HPP
#define CSP_SRC_CHANNEL_RING_LOAN_HPP

// One end of a channel's ring, lent to the thread that keeps using that end.
//
// A putter on one core and a taker on another would pass the channel's cache line back and forth
// for every value. Instead each end gets a line of its own, on which it counts the cells that it
// has used. It may use those that were ready for it when it was lent, and as many more as it last
// saw the other end count. So the two meet only when one has run out.
//
// Whoever takes the channel's lock first recalls both ends. So under the lock there are no loans,
// and nothing is lent while anyone waits. A loan is correct for any thread; that only one uses it
// is merely what makes it fast.

#include <atomic>
#include <cstdint>
#include <mutex>

#include <csp/detail/memory.hpp>
#include <csp/detail/waiter.hpp>
#include <utility>

#include "base/platform.hpp"
#include "base/sanitizers.hpp"

namespace csp::detail {

class alignas(cache_line) ring_loan {
 public:
  /// With the channel locked, on both ends before either is opened.
  void prepare(std::uint32_t capacity, std::uint32_t first_cell,
               std::uint32_t ready_cells) noexcept {
    const std::lock_guard guard(*this);
    capacity_ = capacity;
    next_ = first_cell;
    limit_ = ready_at_first_ = ready_cells;
    used_.store(0, std::memory_order_relaxed);
  }

  void open() noexcept {
    const std::lock_guard guard(*this);
    is_open_ = true;
  }

  /// With the channel locked. Afterwards used() and next() stand still.
  void recall() noexcept {
    const std::lock_guard guard(*this);
    is_open_ = false;
  }

  /// Modulo 2^32, as are all the counts.
  std::uint32_t used() const noexcept { return used_.load(std::memory_order_acquire); }
  std::uint32_t next() const noexcept { return next_; }

  enum class attempt : std::uint8_t { done, ran_out, refused };

  /// Calls `use` with the index of the next cell, and counts it unless that gives false.
  template <class Use>
  CSP_INLINE attempt try_next(Use use) noexcept {
    const std::lock_guard guard(*this);
    const std::uint32_t used = used_.load(std::memory_order_relaxed);
    if (!is_open_) return attempt::refused;
    if (used == limit_) return attempt::ran_out;
    if (!use(next_)) return attempt::refused;
    next_ = next_ + 1 == capacity_ ? 0 : next_ + 1;
    annotate_release(&used_);
    used_.store(used + 1, std::memory_order_release);
    return attempt::done;
  }

  /// Takes on the cells that the other end has used since the last time, and gives their number.
  std::uint32_t catch_up(ring_loan& other) noexcept {
    const std::lock_guard guard(*this);
    if (!is_open_) return 0;
    const std::uint32_t before = std::exchange(limit_, ready_at_first_ + other.used());
    annotate_acquire(&other.used_);
    return limit_ - before;
  }

  bool is_in_use() const noexcept { return locked_.load(std::memory_order_relaxed); }

  CSP_INLINE void lock() noexcept {
    for (backoff delay; CSP_UNLIKELY(locked_.exchange(true, std::memory_order_acquire));)
      delay.wait();
    annotate_acquire(this);
  }

  CSP_INLINE void unlock() noexcept {
    annotate_release(this);
    locked_.store(false, std::memory_order_release);
  }

 private:
  std::atomic<bool> locked_{false};
  bool is_open_ = false;
  std::uint32_t capacity_ = 0;
  std::uint32_t next_ = 0;
  std::uint32_t ready_at_first_ = 0;
  std::uint32_t limit_ = 0;
  std::atomic<std::uint32_t> used_{0};
};

/// Once made, they last as long as their channel, since a borrower comes without its lock.
struct ring_loans : pooled<ring_loans> {
  ring_loan& end(direction way) noexcept {
    return way == direction::take ? full_cells : free_cells;
  }

  ring_loan& other_end(direction way) noexcept {
    return way == direction::take ? free_cells : full_cells;
  }

  ring_loan full_cells;
  ring_loan free_cells;
};

}  // namespace csp::detail

#endif  // CSP_SRC_CHANNEL_RING_LOAN_HPP
