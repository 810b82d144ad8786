#ifndef CSP_SRC_TASK_DEADLINE_HPP
#define CSP_SRC_TASK_DEADLINE_HPP

#include <csp/detail/cancel_region.hpp>

namespace csp::detail {

/// An outer deadline reaches the block without help. But a scope's children must be cancelled on
/// time even if the block is shielded or does not park, so a scope has an alarm for that one too.
enum class alarm_for : bool { own_deadline, any_deadline };

/// Opens a region of the running block, which expires at the limit. If it throws, it has not.
void open_timed_region(cancel_region& region, const time_limit& limit, alarm_for wanted);

/// Waits for an expiry that is under way, and closes the region.
void close_timed_region(cancel_region& region) noexcept;

[[noreturn]] void throw_timed_out();

}  // namespace csp::detail

#endif  // CSP_SRC_TASK_DEADLINE_HPP
