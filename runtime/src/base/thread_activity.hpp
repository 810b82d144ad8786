#ifndef CSP_SRC_BASE_THREAD_ACTIVITY_HPP
#define CSP_SRC_BASE_THREAD_ACTIVITY_HPP

// What Linux says of another thread of this process, and of why it gives no more threads.

#include <chrono>
#include <cstdint>
#include <ctime>
#include <string>

namespace csp::detail {

enum class thread_activity : std::uint8_t {
  unknown,        ///< There is no /proc, or no descriptor to read it with.
  runnable,       ///< Or stopped by a debugger.
  awaits_lock,    ///< One of the C library's, with no time limit.
  awaits_thread,  ///< On any other futex with no time limit, as in a future or a condition.
  in_other_call,
};

thread_activity activity_of(int thread_id) noexcept;

/// Zero if the thread has ended.
std::chrono::nanoseconds cpu_time_of(clockid_t thread_clock) noexcept;

/// The system's limit that keeps a thread from starting, as a user would name it.
std::string name_thread_limit();

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_THREAD_ACTIVITY_HPP
