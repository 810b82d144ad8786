#ifndef CSP_SRC_BLOCK_INTERRUPTS_HPP
#define CSP_SRC_BLOCK_INTERRUPTS_HPP

#include <csp/detail/block.hpp>
#include <csp/detail/cancel_region.hpp>

#include "base/platform.hpp"

namespace csp::detail {

/// How to make one call of run_blocking return.
struct interrupt_request {
  /// From now on a cancellation interrupts the call. Throws std::bad_alloc.
  void submit();
  /// From any thread. It does nothing if the call was interrupted already.
  void interrupt_now() noexcept;
  /// False if the call was interrupted, which has then ended.
  bool withdraw() noexcept;

  void (*interrupt)(void*);
  void* argument;
  site where;
  block& owner;
  /// The innermost around the call. Those that open inside it do not interrupt it.
  const cancel_region* region;
  event finished;
};

/// Interrupts those calls of run_blocking that a cancellation, which was just recorded, reaches.
void interrupt_calls_of(block& cancelled) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_BLOCK_INTERRUPTS_HPP
