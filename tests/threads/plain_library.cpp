#include "plain_library.hpp"

#include <mutex>

void with_library_locked(const std::function<void()>& visit) {
  static std::recursive_mutex lock;
  const std::lock_guard held(lock);
  visit();
}
