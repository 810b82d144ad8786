#ifndef CSP_SRC_POOL_EXIT_HPP
#define CSP_SRC_POOL_EXIT_HPP

// When the process begins to exit, workers stop between blocks, so that no block runs into a
// destroyed static. They go on while the exiting thread itself waits for a channel, as a static's
// destructor may, and after a grace period, in case it waits for them in some other way.

#include <atomic>

#include <csp/detail/memory.hpp>

namespace csp::detail {

extern std::atomic<bool> workers_must_stop;

/// Called when a pool starts.
void stop_workers_at_exit() noexcept;

/// Called by a worker that has seen `workers_must_stop`.
void wait_out_exit() noexcept;

/// While one lives on the exiting thread, workers run. On any other thread it does nothing.
class exit_pause : immovable {
 public:
  exit_pause() noexcept;
  ~exit_pause();
};

}  // namespace csp::detail

#endif  // CSP_SRC_POOL_EXIT_HPP
