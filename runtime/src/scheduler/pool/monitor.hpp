#ifndef CSP_SRC_SCHEDULER_POOL_MONITOR_HPP
#define CSP_SRC_SCHEDULER_POOL_MONITOR_HPP

// One thread that inspects every pool each 10 ms, and sleeps while they are all idle. In between it
// looks for stalled workers, as often as it finds them.

#include <cstdint>

namespace csp::detail {

class thread_pool_core;

/// What a look for stalled workers found, from least to most pressing.
enum class stall_outlook : std::uint8_t {
  idle,
  none,
  /// Some blocks have made blocking calls lately.
  likely,
  /// It has just replaced a worker, and more blocks are ready.
  imminent,
};

/// Throws std::system_error if the monitor's thread cannot start.
void start_monitoring(thread_pool_core& pool);
void stop_monitoring(thread_pool_core& pool) noexcept;

/// Call it after making an idle pool busy, with the pool's lock released.
void wake_monitor() noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_SCHEDULER_POOL_MONITOR_HPP
