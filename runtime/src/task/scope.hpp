#ifndef CSP_SRC_TASK_SCOPE_HPP
#define CSP_SRC_TASK_SCOPE_HPP

#include <csp/detail/block.hpp>
#include <csp/detail/spawn.hpp>

namespace csp::detail {

/// Makes a block that has not started a child of the scope. Throws std::bad_alloc.
void enlist(scope_state& parent, block& fresh);

}  // namespace csp::detail

#endif  // CSP_SRC_TASK_SCOPE_HPP
