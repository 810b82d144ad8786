#ifndef CSP_SRC_POOL_MONITOR_HPP
#define CSP_SRC_POOL_MONITOR_HPP

// One thread that looks at every pool each 10 ms, and sleeps while they are all idle.

namespace csp::detail {

class thread_pool_core;

/// Throws std::system_error if the monitor's thread cannot start.
void start_monitoring(thread_pool_core& pool);
void stop_monitoring(thread_pool_core& pool) noexcept;

/// Call it after making an idle pool busy, with the pool's lock released.
void wake_monitor() noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_POOL_MONITOR_HPP
