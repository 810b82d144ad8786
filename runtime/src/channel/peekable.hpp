#ifndef CSP_SRC_CHANNEL_PEEKABLE_HPP
#define CSP_SRC_CHANNEL_PEEKABLE_HPP

#include "base/platform.hpp"

namespace csp::detail {

/// A field that is written under a lock, and may be read without it.
template <class T>
class peekable {
 public:
  peekable(T value = {}) noexcept : value_(value) {}
  CSP_INLINE operator T() const noexcept {
    T value;
    __atomic_load(&value_, &value, __ATOMIC_ACQUIRE);
    return value;
  }
  CSP_INLINE peekable& operator=(T value) noexcept {
    __atomic_store(&value_, &value, __ATOMIC_RELEASE);
    return *this;
  }

  /// For the lock's holder. The compiler may merge such reads, as it may not atomic ones.
  CSP_INLINE T under_lock() const noexcept { return value_; }

 private:
  T value_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_CHANNEL_PEEKABLE_HPP
