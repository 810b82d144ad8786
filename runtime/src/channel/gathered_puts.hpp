#ifndef CSP_SRC_CHANNEL_GATHERED_PUTS_HPP
#define CSP_SRC_CHANNEL_GATHERED_PUTS_HPP

#include <csp/detail/waiter.hpp>

#include "thread/thread_state.hpp"

namespace csp::detail {

/// On a worker whose put has found the channel contested.
void consider_gathering(thread_state& self, const channel_header& target) noexcept;

/// Queues the running block with its put not yet started. The block then counts as parked.
void gather_put(thread_state& self, waiter& putter, block& owner) noexcept;

/// On a worker, between blocks. Starts the puts that it has gathered.
void start_gathered_puts(thread_state& self) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_CHANNEL_GATHERED_PUTS_HPP
