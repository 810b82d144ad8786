#ifndef CSP_SRC_INSPECT_THREAD_INSPECTION_HPP
#define CSP_SRC_INSPECT_THREAD_INSPECTION_HPP

#include <atomic>

#include <csp/detail/site.hpp>

#include "base/tally.hpp"

namespace csp::detail {

struct trace_chunk;

/// A thread's share of csp::counters.
struct thread_counts {
  tally blocks_started;
  tally blocks_finished;
  tally steals;
  tally helps_failed;
  tally helps_probed;
  /// A block stack counts for life, and a machine stack while a block is parked on it.
  tally stacks_taken;
  tally stacks_returned;
  tally stacks_borrowed;
};

/// The part of a thread_state that dumps, counters, traces and the deadlock report read.
struct thread_inspection {
  std::atomic<packed_site> running_site{packed_site::unknown};
  int system_id = 0;
  /// See resting_thread.
  std::atomic<int> resting_id{0};
  trace_chunk* trace = nullptr;
  thread_counts counts;
};

}  // namespace csp::detail

#endif  // CSP_SRC_INSPECT_THREAD_INSPECTION_HPP
