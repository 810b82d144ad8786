#ifndef CSP_SRC_INTERPOSE_LIBRARY_WAITS_HPP
#define CSP_SRC_INTERPOSE_LIBRARY_WAITS_HPP

// The waits of pthread's conditions and of libstdc++'s futures, as scheduler/notifications.hpp has
// them. `real_wait` is the library's own call, with the caller's arguments.

#include <pthread.h>

#include <ctime>
#include <functional>

#include "base/platform.hpp"

namespace csp::detail {

/// A condition's own clock cannot be asked for.
inline constexpr clockid_t either_clock = -1;

/// `end` is null for a wait without one.
struct wait_limit {
  clockid_t clock = either_clock;
  const timespec* end = nullptr;
};

/// These two are for a caller that may park on a local scheduler.
int await_condition(pthread_cond_t* condition, pthread_mutex_t* held, wait_limit limit,
                    const std::function<int()>& real_wait);

/// False if the time ran out. `real_wait` is given a sooner limit or, if null, keeps the caller's.
bool await_change(const unsigned* word, unsigned seen, wait_limit limit,
                  const std::function<bool(const timespec* sooner)>& real_wait);

}  // namespace csp::detail

#endif  // CSP_SRC_INTERPOSE_LIBRARY_WAITS_HPP
