// Locks and their kin, which park a block instead of blocking its worker.
//
// Each but once_flag is a copyable handle whose copies share one state. Parked waiters are served
// first in, first out, a cancelled waiter has acquired nothing, and a plain thread that calls one
// simply blocks. Only the members that say so park.
#ifndef CSP_SYNC_HPP
#define CSP_SYNC_HPP

// IWYU pragma: begin_exports
#include <csp/sync/condition_variable.hpp>
#include <csp/sync/mutex.hpp>
#include <csp/sync/once.hpp>
#include <csp/sync/shared_mutex.hpp>
#include <csp/sync/wait_group.hpp>
// IWYU pragma: end_exports

#endif
