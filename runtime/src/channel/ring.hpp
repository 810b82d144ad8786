#ifndef CSP_SRC_CHANNEL_RING_HPP
#define CSP_SRC_CHANNEL_RING_HPP

// Which cells of a channel's buffer are full. The channel fills and empties the cells, and its lock
// guards the ring. An operation writes the count at most once, so a reader without the lock never
// sees a count that was not the channel's.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>

#include <csp/detail/value.hpp>

#include "channel/peekable.hpp"

namespace csp::detail {

class ring {
 public:
  using index = std::uint32_t;

  /// The sum of two indices must fit.
  static constexpr index max_capacity = std::numeric_limits<std::int32_t>::max();

  /// Moves to other storage, whose first `count()` cells are full. A take from `shrink_at` values
  /// or fewer must then see whether to shrink it.
  void use(void* cells, index capacity, index shrink_at) noexcept {
    cells_ = cells;
    head_ = 0;
    capacity_ = capacity;
    shrink_at_ = shrink_at;
  }

  /// For a channel with a custom buffer, whose ring has no cells and only answers empty() and
  /// full().
  void mirror(bool is_empty, bool is_full) noexcept {
    count_ = is_empty ? 0 : 1;
    capacity_ = count() + (is_full ? 0 : 1);
  }

  // Only these three may be called without the lock.
  index recent_capacity() const noexcept { return capacity_; }
  bool looks_empty() const noexcept { return count_ == 0; }
  bool looks_full() const noexcept { return count_ >= capacity_; }

  index count() const noexcept { return count_.under_lock(); }
  index capacity() const noexcept { return capacity_.under_lock(); }
  index shrink_at() const noexcept { return shrink_at_; }
  bool empty() const noexcept { return count() == 0; }
  bool full() const noexcept { return count() >= capacity(); }

  /// The oldest value's cell.
  index head() const noexcept { return head_; }
  /// The cell `distance` after that. Below the capacity, the difference wraps round to more.
  index after_head(index distance) const noexcept {
    return std::min(head_ + distance, head_ + distance - capacity());
  }
  /// The next cell to fill.
  index tail() const noexcept { return after_head(count()); }

  /// After the tail has been filled.
  void push() noexcept { count_ = count() + 1; }
  /// After the head has been emptied.
  void pop() noexcept {
    rotate();
    count_ = count() - 1;
  }
  /// A pop and a push, after the head of a full ring has been emptied and filled again.
  void rotate() noexcept { head_ = head_ + 1 == capacity() ? 0 : head_ + 1; }

  /// Catches up with what was done while the ends were lent.
  void settle(index head, index pushed, index popped) noexcept {
    head_ = head;
    count_ = count() + pushed - popped;
  }

  void* storage() const noexcept { return cells_; }
  payload& word(index at) const noexcept { return static_cast<payload*>(cells_)[at]; }
  void* cell(index at, std::size_t cell_size) const noexcept {
    return static_cast<char*>(cells_) + at * cell_size;
  }

 private:
  void* cells_ = nullptr;
  peekable<index> count_;
  peekable<index> capacity_;
  index head_ = 0;
  index shrink_at_ = 0;
};

}  // namespace csp::detail

#endif  // CSP_SRC_CHANNEL_RING_HPP
