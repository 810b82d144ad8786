#ifndef CSP_SRC_TASK_SCOPE_HPP
#define CSP_SRC_TASK_SCOPE_HPP

#include <exception>

#include <csp/detail/block.hpp>
#include <csp/detail/spawn.hpp>

#include "thread/thread_state.hpp"

namespace csp::detail {

/// Makes a block that has not started a child of the scope. Throws std::bad_alloc.
void enlist(scope_state& parent, block& fresh);

/// enlist() and launch_plain().
void launch_plain_child(thread_state& self, scope_state& parent, block& fresh);

/// For a block whose body has ended, which only a child does with a region still open.
inline bool is_child_of_scope(const block& ended) noexcept {
  return ended.context != nullptr && ended.context->is_region;
}

/// In a child whose body has failed. Gives the failure that its scope is to get, or null if the
/// scope's handler has dealt with it.
std::exception_ptr pass_to_failure_handler(block& child, const std::exception_ptr& error) noexcept;

/// The rest of complete() for a child.
void end_child(thread_state& thread, block& child) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_TASK_SCOPE_HPP
