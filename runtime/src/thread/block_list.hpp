#ifndef CSP_SRC_THREAD_BLOCK_LIST_HPP
#define CSP_SRC_THREAD_BLOCK_LIST_HPP

#include <atomic>
#include <cstdint>

#include <csp/detail/block.hpp>

namespace csp::detail {

template <class T>
T* load_link(const std::atomic<std::uintptr_t>& link) noexcept {
  // NOLINTNEXTLINE(performance-no-int-to-ptr): the word holds other things at other times.
  return reinterpret_cast<T*>(link.load(std::memory_order_relaxed));
}

inline void store_link(std::atomic<std::uintptr_t>& link, const void* target) noexcept {
  link.store(reinterpret_cast<std::uintptr_t>(target), std::memory_order_relaxed);
}

/// Blocks in first-in, first-out order.
class block_fifo {
 public:
  bool empty() const noexcept { return first_ == nullptr; }

  /// Null if empty.
  const block* front() const noexcept { return first_; }

  void push_back(block& added) noexcept {
    store_link(added.next_in_queue(), nullptr);
    if (empty()) {
      first_ = &added;
    } else {
      store_link(last_->next_in_queue(), &added);
    }
    last_ = &added;
  }

  void append(const block_fifo& later) noexcept {
    if (later.empty()) return;
    if (empty()) {
      first_ = later.first_;
    } else {
      store_link(last_->next_in_queue(), later.first_);
    }
    last_ = later.last_;
  }

  /// Null if empty.
  block* pop_front() noexcept {
    block* taken = first_;
    if (taken != nullptr) first_ = load_link<block>(taken->next_in_queue());
    return taken;
  }

 private:
  block* first_ = nullptr;
  block* last_ = nullptr;
};

/// Blocks that can be taken from either end. The outer links of the ends are stale.
class block_deque {
 public:
  bool empty() const noexcept { return newest_ == nullptr; }

  void push(block& added) noexcept {
    if (empty()) {
      oldest_ = &added;
    } else {
      store_link(added.next_in_queue(), newest_);
      store_link(newest_->previous_in_queue(), &added);
    }
    newest_ = &added;
  }

  block* pop_newest() noexcept {
    block* taken = newest_;
    if (taken == oldest_) return clear(taken);
    newest_ = load_link<block>(taken->next_in_queue());
    return taken;
  }

  block* pop_oldest() noexcept {
    block* taken = oldest_;
    if (taken == newest_) return clear(taken);
    oldest_ = load_link<block>(taken->previous_in_queue());
    return taken;
  }

 private:
  block* clear(block* only) noexcept {
    newest_ = oldest_ = nullptr;
    return only;
  }

  block* newest_ = nullptr;
  block* oldest_ = nullptr;
};

}  // namespace csp::detail

#endif  // CSP_SRC_THREAD_BLOCK_LIST_HPP
