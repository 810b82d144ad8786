#ifndef CSP_GO_HPP
#define CSP_GO_HPP

// Starting blocks. Each function decay-copies its body and arguments at once, and gives a task.

#include <cstddef>
#include <utility>

#include <csp/detail/annotations.hpp>
#include <csp/detail/site.hpp>
#include <csp/detail/spawn.hpp>
#include <csp/task.hpp>

namespace csp {

/// go(body, arguments...): a state machine under cspc, otherwise a block with a stack.
CSP_DETAIL_DEFINE_SPAWNER(CSP_DETAIL_SPAWNS auto go, , detail::spawn, detail::beside_parent{})

/// go_stackful(body, arguments...): a block with a stack, under either back end.
CSP_DETAIL_DEFINE_SPAWNER(auto go_stackful, , detail::spawn_on_stack, detail::beside_parent{})

/// The least number of bytes in one block's stack.
struct stack_size {
  std::size_t bytes;
};

template <class F>
auto go_stackful(stack_size size, F&& body, detail::site where = detail::site::current()) {
  return detail::spawn_on_stack({nullptr, nullptr, size.bytes}, where, std::forward<F>(body));
}

/// thread(body, arguments...): blocking or long work, on a cached OS thread.
CSP_DETAIL_DEFINE_SPAWNER(auto thread, , detail::spawn_on_thread, detail::beside_parent{})

}  // namespace csp

#endif  // CSP_GO_HPP
