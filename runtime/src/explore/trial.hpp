#ifndef CSP_SRC_EXPLORE_TRIAL_HPP
#define CSP_SRC_EXPLORE_TRIAL_HPP

// One run of an explored body, under one schedule.

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <optional>
#include <string>
#include <vector>

#include <csp/simulate.hpp>

#include "explore/schedule.hpp"
#include "explore/story.hpp"

namespace csp::detail {

struct trial_failure {
  /// Such as "the body threw: overdrawn".
  std::string text;
  /// Failures with the same signature count as one bug.
  std::string signature;
  /// Null unless an exception is the cause.
  std::exception_ptr error;
};

/// What to keep of a run, beyond its outcome.
struct trial_options {
  /// A run that goes on for longer fails.
  std::uint64_t step_limit = 10'000'000;
  /// Of each of these it keeps the first so many.
  std::size_t most_switches = 0;
  std::size_t most_alternatives = 0;
  story* narration = nullptr;
};

struct trial_result {
  std::optional<trial_failure> failure;
  /// A hash of what each step did, and of the outcome.
  std::uint64_t fingerprint = 0;
  std::uint64_t steps = 0;
  /// The steps before which several blocks were ready.
  std::uint64_t choices = 0;
  std::uint64_t switch_count = 0;
  std::vector<forced_switch> switches;
  /// The switches that could have been forced where the usual block ran.
  std::vector<forced_switch> alternatives;
};

trial_result run_trial(const explored_body& body, const schedule& plan,
                       const trial_options& options = {});

}  // namespace csp::detail

#endif  // CSP_SRC_EXPLORE_TRIAL_HPP
