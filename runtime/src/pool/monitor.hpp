#ifndef CSP_SRC_POOL_MONITOR_HPP
#define CSP_SRC_POOL_MONITOR_HPP

// One thread that looks at every pool each 10 ms, and sleeps while they are all idle.

#include "thread/thread_state.hpp"

namespace csp::detail {

class thread_pool_core;

/// Throws std::system_error if the monitor's thread cannot start.
void start_monitoring(thread_pool_core& pool);
void stop_monitoring(thread_pool_core& pool) noexcept;

/// Call it after making an idle pool busy, with the pool's lock released.
void wake_monitor() noexcept;

/// Ends every worker's time slice. True if any but the caller is still running a block.
bool interrupt_running_workers(const thread_state& caller) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_POOL_MONITOR_HPP
