#ifndef CSP_SRC_CHANNEL_PEEKABLE_HPP
#define CSP_SRC_CHANNEL_PEEKABLE_HPP

#include <atomic>

#include "base/platform.hpp"

namespace csp::detail {

/// A field that is written under a lock, and may be read without it.
template <class T>
class peekable {
 public:
  peekable(T value = {}) noexcept : value_(value) {}
  CSP_INLINE operator T() const noexcept { return value_.load(std::memory_order_acquire); }
  CSP_INLINE peekable& operator=(T value) noexcept {
    value_.store(value, std::memory_order_release);
    return *this;
  }

 private:
  std::atomic<T> value_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_CHANNEL_PEEKABLE_HPP
