#ifndef CSP_SRC_TASK_DEADLINE_HPP
#define CSP_SRC_TASK_DEADLINE_HPP

#include <csp/detail/cancel_region.hpp>

#include "block/cancellation.hpp"

namespace csp::detail {

inline constexpr steady::time_point no_deadline = steady::time_point::max();

/// Opens a region of the running block, which expires at the limit. If it throws, it has not.
void open_region_until(thread_state& thread, cancel_region& region, const time_limit& limit);

/// Waits for an expiry that is under way.
void remove_alarm(cancel_region& region) noexcept;

CSP_INLINE void close_timed_region(cancel_region& region) noexcept {
  if (region.timers != nullptr) remove_alarm(region);
  close_region(region);
}

[[noreturn]] void throw_timed_out();

}  // namespace csp::detail

#endif  // CSP_SRC_TASK_DEADLINE_HPP
