#ifndef CSP_SRC_STACK_STACK_CHUNK_HPP
#define CSP_SRC_STACK_STACK_CHUNK_HPP

// A mapping of several guarded stacks, and what the tools that check memory are told of it.

#include <cstddef>
#include <vector>

#include <csp/detail/memory.hpp>

#include "stack/pooled_stack.hpp"

namespace csp::detail {

class stack_chunk : immovable {
 public:
  /// Maps `count` stacks or, failing that, one. Throws std::system_error naming the limit.
  stack_chunk(std::size_t stack_size, std::size_t count);
  ~stack_chunk();

  std::vector<pooled_stack>& stacks() noexcept { return stacks_; }

  /// LeakSanitizer goes on reading what it was once shown.
  static bool can_be_unmapped() noexcept;

 private:
  std::vector<pooled_stack> stacks_;
  void* mapping_ = nullptr;
  std::size_t bytes_ = 0;
};

/// Tells LeakSanitizer, if it runs, that the top `depth` bytes may point at live objects.
void show_to_leak_checker(pooled_stack& stack, std::size_t depth) noexcept;

/// Maps a free stack afresh, which is the one way to have ThreadSanitizer forget its past frames.
void forget_accesses(const pooled_stack& stack) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_STACK_STACK_CHUNK_HPP
