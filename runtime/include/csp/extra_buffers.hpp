// More buffers to give a chan's constructor. With each, a put never waits.
#ifndef CSP_EXTRA_BUFFERS_HPP
#define CSP_EXTRA_BUFFERS_HPP

#include <csp/csp.hpp>
#include <cstddef>
#include <deque>
#include <memory>
#include <optional>
#include <stdexcept>
#include <type_traits>
#include <utility>

namespace csp {

// Keeps every value. Nothing holds a fast producer back, so memory is the only limit. A chan
// that is given one uses a ring that grows and shrinks instead, for up to 2,147,483,647 values.
template <class T>
class unbounded {
 public:
  bool empty() const { return values_.empty(); }
  bool full() const { return false; }
  void push(T&& value) { values_.push_back(std::move(value)); }
  T pop() {
    T oldest = std::move(values_.front());
    values_.pop_front();
    return oldest;
  }
  std::size_t size() const { return values_.size(); }

 private:
  std::deque<T> values_;
};

namespace detail {

template <class T>
class promise_buffer {
 public:
  bool empty() const { return !value_; }
  bool full() const { return false; }
  void push(T&& value) {
    if (!value_) value_.emplace(std::move(value));
  }
  T pop() { return *value_; }

 private:
  std::optional<T> value_;
};

template <class T, class Policy, class Hook>
class discarding_buffer {
 public:
  discarding_buffer(Policy policy, Hook hook)
      : capacity_(policy.capacity), hook_(std::make_shared<Hook>(std::move(hook))) {
    if (capacity_ == 0) throw std::invalid_argument("csp::on_discard needs a buffer of at least 1");
  }

  bool empty() const { return values_.empty(); }
  bool full() const { return false; }
  T pop() { return values_.pop(); }

  void push(T&& value, deferred& later) {
    if (std::is_same_v<Policy, dropping> && values_.size() >= capacity_) {
      discard(std::move(value), later);
      return;
    }
    values_.push(std::move(value));
    if (values_.size() > capacity_) discard(values_.pop(), later);
  }

 private:
  void discard(T&& value, deferred& later) {
    later.add([hook = hook_, value = std::move(value)]() mutable { (*hook)(std::move(value)); });
  }

  std::size_t capacity_;
  std::shared_ptr<Hook> hook_;
  unbounded<T> values_;
};

}  // namespace detail

// A channel that gives a copy of the first value put to every take, for ever, also once closed.
// Later puts are accepted and ignored. Closed without a value, it gives empty.
template <class T>
chan<T> promise_chan() {
  static_assert(std::is_copy_constructible_v<T>, "each taker of a promise gets a copy");
  return chan<T>(detail::promise_buffer<T>());
}

// A sliding or dropping buffer that passes each value it discards to `hook(T&&)`. The hook runs on
// the thread that put, with no lock held, so it may run on several at once. It must not park. What
// it throws is reported as unhandled.
template <class T, class Policy, class Hook>
auto on_discard(Policy policy, Hook hook) {
  static_assert(std::is_same_v<Policy, sliding> || std::is_same_v<Policy, dropping>,
                "only csp::sliding and csp::dropping discard values");
  return detail::discarding_buffer<T, Policy, Hook>(policy, std::move(hook));
}

}  // namespace csp

#endif
