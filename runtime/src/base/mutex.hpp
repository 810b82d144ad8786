#ifndef CSP_SRC_BASE_MUTEX_HPP
#define CSP_SRC_BASE_MUTEX_HPP

// std::mutex with rules that Clang can check. For the paths that are not hot.

#include <mutex>

#include <csp/detail/memory.hpp>

#include "base/platform.hpp"

namespace csp::detail {

class CSP_LOCK_RULE(capability("mutex")) mutex {
 public:
  void lock() CSP_LOCK_RULE(acquire_capability()) CSP_UNCHECKED_LOCKING { native_.lock(); }
  void unlock() CSP_LOCK_RULE(release_capability()) CSP_UNCHECKED_LOCKING { native_.unlock(); }

 private:
  std::mutex native_;
};

class CSP_LOCK_RULE(scoped_lockable) mutex_guard : immovable {
 public:
  explicit mutex_guard(mutex& held) CSP_LOCK_RULE(acquire_capability(held)) : held_(held) {
    held.lock();
  }
  ~mutex_guard() CSP_LOCK_RULE(release_capability()) { held_.unlock(); }

 private:
  mutex& held_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_MUTEX_HPP
