// One small function, offered in each of the ways that a block can reach a park.
#ifndef CSP_BENCHMARKS_CALLS_HPP
#define CSP_BENCHMARKS_CALLS_HPP

#include <csp/csp.hpp>
#include <functional>

#include "measure.hpp"

namespace bench {

// The two channels of a block that answers n with n + 1.
struct service {
  csp::chan<i64> requests;
  csp::chan<i64> replies;
  bool is_remote = false;  // if not, callers add 1 themselves and never park
};

// cspc sees this body, so a call from a block is lowered.
inline i64 ask_visible(const service& adder, i64 n) {
  if (!adder.is_remote) return n + 1;
  csp::put(adder.requests, n);
  return *csp::take(adder.replies);
}

// Defined in calls_elsewhere.cpp. A park under a call that is not lowered keeps its stack.
CSP_PARKS i64 ask_marked(const service& adder, i64 n);
i64 ask_unmarked(const service& adder, i64 n);

// Implemented in calls_agent.cpp with those two, so the park is two files from the caller.
class agent {
 public:
  agent() = default;
  agent(const agent&) = delete;
  agent& operator=(const agent&) = delete;
  virtual ~agent() = default;

  CSP_PARKS virtual i64 forward_marked(const service& adder, i64 n) const = 0;
  virtual i64 forward_unmarked(const service& adder, i64 n) const = 0;
};

const agent& distant_agent();

using handler = std::function<i64(const service&, i64)>;

// A lambda of calls_agent.cpp, which calls `ask_unmarked`.
const handler& distant_handler();

}  // namespace bench

#endif
