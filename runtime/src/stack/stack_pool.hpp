#ifndef CSP_SRC_STACK_STACK_POOL_HPP
#define CSP_SRC_STACK_STACK_POOL_HPP

// Stacks for reuse: each thread keeps a few, and the rest lie on shared shelves. stack/stack.hpp
// explains the two kinds.

#include <cstddef>
#include <vector>

#include <csp/detail/block.hpp>

#include "stack/pooled_stack.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {

/// Zero is the default size. Throws std::system_error naming the limit that was reached.
pooled_stack& acquire_block_stack(thread_state& self, std::size_t size);

/// The same for either kind, but never one of the thread's spares.
pooled_stack& acquire_shared_stack(stack_kind kind, std::size_t size);

/// The usable size of what that gives. Throws std::invalid_argument.
std::size_t stack_size_for(stack_kind kind, std::size_t size);

/// Adds a machine stack to the thread's spares. Throws as above.
void add_spare_machine_stack(thread_state& self);

/// Makes sure that the thread's scheduler can go on if its stack is kept. Throws as above.
CSP_INLINE void reserve_machine_stack(thread_state& self) {
  if (CSP_UNLIKELY(self.stacks.spares_of(stack_kind::machine).first == nullptr)) {
    add_spare_machine_stack(self);
  }
}

/// Throws as above.
pooled_stack& acquire_machine_stack(thread_state& self);

void release_stack(thread_state& self, pooled_stack& stack) noexcept;

/// Gives back the pages of the thread's spare stacks.
void discard_spare_pages(thread_state& self) noexcept;

/// For a thread that is ending.
void release_spare_stacks(thread_state& self) noexcept;

/// The stacks that blocks own or have kept, at about this moment. While it lives, no stack is
/// unmapped.
class owned_stacks : immovable {
 public:
  owned_stacks();
  ~owned_stacks();

  const std::vector<pooled_stack*>& all() const noexcept { return stacks_; }

 private:
  std::vector<pooled_stack*> stacks_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_STACK_STACK_POOL_HPP
