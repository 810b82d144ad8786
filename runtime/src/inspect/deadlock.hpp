#ifndef CSP_SRC_INSPECT_DEADLOCK_HPP
#define CSP_SRC_INSPECT_DEADLOCK_HPP

#include <csp/detail/site.hpp>

#include "base/platform.hpp"

namespace csp::detail {

/// A plain thread's wait at `where`. The main thread also reports a deadlock, if one arises.
void wait_watching_for_deadlock(event& woken, packed_site where) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_INSPECT_DEADLOCK_HPP
