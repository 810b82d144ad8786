#ifndef CSP_SRC_CHANNEL_WAITER_LIST_HPP
#define CSP_SRC_CHANNEL_WAITER_LIST_HPP

#include <atomic>

#include <csp/detail/waiter.hpp>
#include "base/platform.hpp"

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
    if (CSP_LIKELY(first == nullptr)) {
      first_ = added.next = added.previous = &added;
      return;
    }
    added.next = first;
    added.previous = first->previous;
    first->previous->next = &added;
    first->previous = &added;
  }

  void remove(waiter& removed) noexcept {
    if (CSP_LIKELY(removed.next == &removed)) {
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

}  // namespace csp::detail

#endif  // CSP_SRC_CHANNEL_WAITER_LIST_HPP
