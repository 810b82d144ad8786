#ifndef CSP_SRC_BLOCK_CALLBACKS_HPP
#define CSP_SRC_BLOCK_CALLBACKS_HPP

#include <csp/detail/block.hpp>

#include "thread/thread_state.hpp"

namespace csp::detail {

/// Calls a callback whose request is complete, and frees it.
void run_callback(thread_state& self, block& completed) noexcept;

/// Frees a callback without calling it.
void discard_callback(thread_state& self, block& uncalled) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_BLOCK_CALLBACKS_HPP
