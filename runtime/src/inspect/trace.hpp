#ifndef CSP_SRC_INSPECT_TRACE_HPP
#define CSP_SRC_INSPECT_TRACE_HPP

// CSP_TRACE: a record of the latest things that blocks did, written out when the process exits.
// ThreadSanitizer must be told of the same things, so under it is_tracing() is always true.

#include <atomic>
#include <cstdint>

#include <csp/detail/block.hpp>

#include "base/platform.hpp"

namespace csp::detail {

enum class trace_step : std::uint8_t {
  resume,
  park,  ///< With its shared words saying on what, and where.
  give_way,
  end,
  wake,  ///< Or start. By whatever the thread is running.
};

CSP_PRIVATE_TO_COPY extern std::atomic<bool> tracing;

CSP_INLINE bool is_tracing() noexcept {
  return CSP_UNLIKELY(tracing.load(std::memory_order_relaxed));
}

/// Called before the first block can run.
void start_tracing_if_asked() noexcept;

/// The block must not be able to run elsewhere meanwhile.
[[gnu::cold]] void trace(trace_step step, block& subject) noexcept;

/// Does nothing unless it is tracing.
void write_trace() noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_INSPECT_TRACE_HPP
