#ifndef CSP_SRC_INSPECT_FAILURES_HPP
#define CSP_SRC_INSPECT_FAILURES_HPP

// Tasks that have failed, and that somebody holds but nobody has taken.

#include <cstddef>
#include <string>
#include <vector>

#include <csp/detail/site.hpp>

namespace csp::detail {

/// Those that started at one place and give one message.
struct untaken_failures {
  site start;
  std::string what;
  std::size_t count;
};

std::vector<untaken_failures> find_untaken_failures();

}  // namespace csp::detail

#endif  // CSP_SRC_INSPECT_FAILURES_HPP
