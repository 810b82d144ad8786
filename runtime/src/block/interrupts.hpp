#ifndef CSP_SRC_BLOCK_INTERRUPTS_HPP
#define CSP_SRC_BLOCK_INTERRUPTS_HPP

#include <csp/detail/block.hpp>

namespace csp::detail {

/// Interrupts those calls of run_blocking that a cancellation, which was just recorded, reaches.
void interrupt_calls_of(block& cancelled) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_BLOCK_INTERRUPTS_HPP
