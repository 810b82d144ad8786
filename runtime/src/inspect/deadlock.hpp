#ifndef CSP_SRC_INSPECT_DEADLOCK_HPP
#define CSP_SRC_INSPECT_DEADLOCK_HPP

#include <csp/detail/site.hpp>

#include "base/platform.hpp"

namespace csp::detail {

/// Whether no thread but the caller, and no timer, descriptor or signal, can make anything happen.
bool can_nothing_else_run(int own_id) noexcept;

/// A plain thread's wait at `where`. The main thread also reports a deadlock, if one arises.
void wait_watching_for_deadlock(event& woken, packed_site where) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_INSPECT_DEADLOCK_HPP
