#ifndef CSP_SRC_BASE_THREAD_ENDINGS_HPP
#define CSP_SRC_BASE_THREAD_ENDINGS_HPP

// A thread that ends runs the destructors of its thread_locals and keys, and those may use statics.
// Nobody joins the runtime's threads, so the process's exit keeps the two apart instead.

#include "base/platform.hpp"

namespace csp::detail {

/// The last call of a thread of the runtime. It never returns if the process is exiting.
void begin_thread_ending() noexcept;

/// No further thread ends. It waits for those that are ending, but not past `limit`.
void stop_thread_endings(steady::time_point limit) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_THREAD_ENDINGS_HPP
