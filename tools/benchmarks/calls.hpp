// One small function, offered in the three ways that give a park its three costs.
#ifndef CSP_BENCHMARKS_CALLS_HPP
#define CSP_BENCHMARKS_CALLS_HPP

#include <csp/csp.hpp>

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

// Defined in a file that cspc does not see. The first borrows a stack; the second pins its worker.
CSP_PARKS i64 ask_marked(const service& adder, i64 n);
i64 ask_unmarked(const service& adder, i64 n);

}  // namespace bench

#endif
