#ifndef CSP_SRC_STACK_THREAD_STACKS_HPP
#define CSP_SRC_STACK_THREAD_STACKS_HPP

#include <cstdint>

#include <csp/detail/machine/call_chain.hpp>

namespace csp::detail {

struct pooled_stack;

/// The C++ ABI's record of the exceptions in flight on a thread.
struct exception_state {
  void* caught = nullptr;
  unsigned uncaught = 0;
};

/// See stack/stack.hpp.
enum class stack_kind : std::uint8_t { block, machine };

struct spare_stacks {
  pooled_stack* first = nullptr;
  unsigned count = 0;
};

/// The stacks' part of a thread_state.
struct thread_stacks {
  spare_stacks& spares_of(stack_kind kind) noexcept { return spares[static_cast<int>(kind)]; }

  pooled_stack* running = nullptr;  ///< Null on its own stack.
  void* own_stack_local = nullptr;
  machine::run_list own_stack_runs;
  exception_state* exceptions = nullptr;
  /// The cleanup_guards on the stack that it is running on.
  unsigned cleanup_depth = 0;
  bool has_signal_stack = false;
  void* signal_stack = nullptr;
  spare_stacks spares[2];
};

}  // namespace csp::detail

#endif  // CSP_SRC_STACK_THREAD_STACKS_HPP
