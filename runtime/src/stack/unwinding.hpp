#ifndef CSP_SRC_STACK_UNWINDING_HPP
#define CSP_SRC_STACK_UNWINDING_HPP

// The return addresses on the stacks of parked blocks.
//
// The compiler's unwinder walks only the stack that it runs on, so it is run on each parked one.
// Meanwhile the block must not resume. The unwinding thread raises the stack's `is_visited` and
// then looks at `occupied`; a resumer does the reverse. The former pays for the fence.

#include <cstdint>
#include <unordered_map>
#include <vector>

#include <csp/detail/block.hpp>

namespace csp::detail {

struct stack_trace {
  /// Innermost first. Empty if the block was running, or has hardly any stack left.
  std::vector<std::uintptr_t> return_addresses;
  /// Further, outer frames are left out.
  bool is_cut = false;
  /// Null unless a machine has kept the stack.
  const block_type* machine_type = nullptr;
  /// The call_frame that such a machine was resumed in, or zero.
  std::uintptr_t resumed_call = 0;
};

using stack_traces = std::unordered_map<const block*, stack_trace>;

/// For each stackful block, and each machine that is parked on a stack, at about this moment.
stack_traces trace_stacks();

/// The same for those of `stopped` that are parked on a stack. None of them may run meanwhile.
stack_traces trace_stacks(const std::vector<block*>& stopped);

stack_trace trace_own_stack();

}  // namespace csp::detail

#endif  // CSP_SRC_STACK_UNWINDING_HPP
