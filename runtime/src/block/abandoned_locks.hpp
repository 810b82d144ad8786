#ifndef CSP_SRC_BLOCK_ABANDONED_LOCKS_HPP
#define CSP_SRC_BLOCK_ABANDONED_LOCKS_HPP

// The locks of a simulation's blocks that will never run again.
//
// No cancellation ends a wait for a standard lock, so a deadlock on those outlasts the simulation.
// The next run may use the same locks, or new ones at the same addresses, and must find them free.

#include "scheduler/scheduler_core.hpp"

namespace csp::detail {

/// Before the blocks are cancelled, which may free these locks' memory. It unlocks those whose
/// holders wait for each other. They stay listed, so the scheduler's other blocks stay out.
void unlock_cycles(thread_state& self, const scheduler_core& ending) noexcept;

/// Once none of its blocks will run again.
void abandon_locks(thread_state& self, const scheduler_core& ended) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_BLOCK_ABANDONED_LOCKS_HPP
