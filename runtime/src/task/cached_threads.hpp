#ifndef CSP_SRC_TASK_CACHED_THREADS_HPP
#define CSP_SRC_TASK_CACHED_THREADS_HPP

#include <csp/detail/spawn.hpp>

namespace csp::detail {

/// Runs the block's body on an idle thread, or a new one, and completes it there.
/// Throws std::system_error if no thread can be started.
void run_on_cached_thread(block& fresh, body_function run);

}  // namespace csp::detail

#endif  // CSP_SRC_TASK_CACHED_THREADS_HPP
