#ifndef CSP_SRC_EXPLORE_SHRINK_HPP
#define CSP_SRC_EXPLORE_SHRINK_HPP

#include "explore/trial.hpp"

namespace csp::detail {

/// How many of a run's switches shrinking can start from.
inline constexpr std::size_t most_shrunk_switches = 100'000;

/// A schedule with fewer forced switches that fails in the same way, or else `plan`. `failed` is
/// the run of `plan`, with its switches. The effort is bounded by a count of steps, so the result
/// is the same on every machine.
schedule shrink(const explored_body& body, const schedule& plan, const trial_result& failed);

}  // namespace csp::detail

#endif  // CSP_SRC_EXPLORE_SHRINK_HPP
