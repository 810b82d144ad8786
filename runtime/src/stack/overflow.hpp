#ifndef CSP_SRC_STACK_OVERFLOW_HPP
#define CSP_SRC_STACK_OVERFLOW_HPP

// The SIGSEGV handler that names the block whose stack overflowed.

#include "thread/thread_state.hpp"

namespace csp::detail {

/// Makes an overflow on this thread end in a report.
void prepare_for_overflow(thread_state& self) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_STACK_OVERFLOW_HPP
