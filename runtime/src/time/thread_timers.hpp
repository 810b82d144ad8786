#ifndef CSP_SRC_TIME_THREAD_TIMERS_HPP
#define CSP_SRC_TIME_THREAD_TIMERS_HPP

#include <atomic>
#include <cstdint>

namespace csp::detail {

class alarm_set;
class timer_set;
struct channel_header;

/// The timers' part of a thread_state.
struct thread_timers {
  struct recent_timeout {
    std::uint64_t slot = 0;
    channel_header* channel = nullptr;
  };

  timer_set* local = nullptr;  ///< Its scheduler's own; null for the process's.
  recent_timeout recent_timeouts[4];
  /// Made when it first sets an alarm as a worker. It is never freed.
  std::atomic<alarm_set*> alarms{nullptr};
};

}  // namespace csp::detail

#endif  // CSP_SRC_TIME_THREAD_TIMERS_HPP
