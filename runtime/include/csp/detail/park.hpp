#ifndef CSP_DETAIL_PARK_HPP
#define CSP_DETAIL_PARK_HPP

// All of the runtime that generated code needs.

#include <csp/detail/block.hpp>
#include <csp/detail/memory.hpp>
#include <csp/detail/site.hpp>

#endif  // CSP_DETAIL_PARK_HPP
