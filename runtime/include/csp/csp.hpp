#ifndef CSP_CSP_HPP
#define CSP_CSP_HPP

// The core of csp: channels, blocks, alts and time.

#include <csp/alts.hpp>
#include <csp/arms.hpp>
#include <csp/async.hpp>
#include <csp/buffer.hpp>
#include <csp/chan.hpp>
#include <csp/detail/annotations.hpp>
#include <csp/errors.hpp>
#include <csp/go.hpp>
#include <csp/operations.hpp>
#include <csp/settings.hpp>
#include <csp/task.hpp>
#include <csp/time.hpp>
#include <csp/unit.hpp>

#endif  // CSP_CSP_HPP
