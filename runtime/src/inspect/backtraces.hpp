#ifndef CSP_SRC_INSPECT_BACKTRACES_HPP
#define CSP_SRC_INSPECT_BACKTRACES_HPP

// The calls in which a block is parked, whether they are lowered, on a stack or both.

#include <optional>
#include <string>
#include <vector>

#include <csp/detail/site.hpp>

#include "inspect/call_chains.hpp"
#include "stack/unwinding.hpp"

namespace csp::detail {

struct backtrace {
  /// The first place outside csp's headers. Without debug information it may be inside them.
  chain_link place;
  /// Innermost first, with none of csp's internals or the standard library's.
  std::vector<chain_link> calls;
};

/// "file:line".
std::string place_of(const chain_link& link);

/// What it gives refers to texts that it owns.
class backtrace_reader {
 public:
  /// For the blocks that have no trace, it reads the lowered calls.
  explicit backtrace_reader(stack_traces traces) noexcept : traces_(std::move(traces)) {}

  bool holds_stack(const block& subject) const { return traces_.count(&subject) != 0; }

  /// `where` is the site of the block's operation.
  backtrace of(const block& parked, packed_site where);

  /// The same for the calling thread.
  static backtrace of_caller(packed_site where);

 private:
  const stack_traces traces_;
  chain_reader chains_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_INSPECT_BACKTRACES_HPP
