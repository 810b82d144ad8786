#ifndef CSP_CSP_HPP
#define CSP_CSP_HPP

// The core of csp: channels, blocks, alts, time, scopes and schedulers.

#if __cplusplus < 201703L
#error "csp needs C++17 or later; compile with -std=c++17"
#endif

// IWYU pragma: begin_exports
// First, so that an error about a put lists the fewest headers.
#include <csp/operations.hpp>

#include <csp/alt.hpp>
#include <csp/alts.hpp>
#include <csp/arms.hpp>
#include <csp/async.hpp>
#include <csp/blocking.hpp>
#include <csp/buffer.hpp>
#include <csp/chan.hpp>
#include <csp/deadline.hpp>
#include <csp/detail/annotations.hpp>
#include <csp/errors.hpp>
#include <csp/go.hpp>
#include <csp/inspect.hpp>
#include <csp/scheduler.hpp>
#include <csp/scope.hpp>
#include <csp/scoped_value.hpp>
#include <csp/settings.hpp>
#include <csp/simulate.hpp>
#include <csp/task.hpp>
#include <csp/time.hpp>
#include <csp/unit.hpp>
// IWYU pragma: end_exports

#endif  // CSP_CSP_HPP
