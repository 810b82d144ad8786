#ifndef CSP_SRC_STACK_STACK_POOL_HPP
#define CSP_SRC_STACK_STACK_POOL_HPP

// Guarded stacks, mapped in chunks and reused. stack/stack.hpp explains the two kinds.

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <unordered_set>

#include <csp/detail/block.hpp>

#include "thread/thread_state.hpp"

namespace csp::detail {

/// Wider than a page, to stop large frames in code built without -fstack-clash-protection.
inline constexpr std::size_t guard_size = std::size_t{64} * 1024;

using stack_function = void (*)(void*) noexcept;

/// Never freed. It lies apart from the memory that it describes.
struct alignas(cache_line) pooled_stack : block_type {
  stack_kind kind = stack_kind::block;
  std::atomic<bool> occupied{false};
  bool returned = false;
  bool is_usual_size = false;  ///< For its kind, so that a thread may keep it as a spare.
  /// The block that owns it or has kept it; null otherwise.
  std::atomic<block*> owner{nullptr};
  void* context = nullptr;  ///< Where the stack continues; null before its first run.
  void* resumer = nullptr;  ///< Where whoever entered it continues.
  exception_state exceptions;
  stack_function call = nullptr;
  void* argument = nullptr;
  void* local = nullptr;                   ///< See stack_local().
  const block_type* owner_type = nullptr;  ///< Of a stackful block that has yet to run.

  char* bottom = nullptr;  ///< The lowest usable byte; the guard lies below.
  std::size_t usable_size = 0;
  pooled_stack* next_free = nullptr;

  void* tsan_fiber = nullptr;
  const void* asan_resumer_bottom = nullptr;
  std::size_t asan_resumer_size = 0;
  std::size_t leak_checked_size = 0;  ///< From the top: what LeakSanitizer searches for pointers.
};

/// Zero is the default size. Throws std::system_error naming the limit that was reached.
pooled_stack& acquire_block_stack(thread_state& self, std::size_t size);

/// Adds a machine stack to the thread's spares. Throws as above.
void add_spare_machine_stack(thread_state& self);

/// Makes sure that the thread's scheduler can go on if its stack is kept. Throws as above.
CSP_INLINE void reserve_machine_stack(thread_state& self) {
  if (CSP_UNLIKELY(self.spares_of(stack_kind::machine).first == nullptr)) {
    add_spare_machine_stack(self);
  }
}

/// Throws as above.
pooled_stack& acquire_machine_stack(thread_state& self);

void release_stack(thread_state& self, pooled_stack& stack) noexcept;

/// Where to start. It differs between stacks, so that their hot ends fall in different cache sets.
inline char* stack_top(const pooled_stack& stack) noexcept {
  constexpr std::size_t colours = 16;
  const std::size_t colour = reinterpret_cast<std::uintptr_t>(&stack) / sizeof stack % colours;
  return stack.bottom + stack.usable_size - colour * 2 * cache_line;
}

/// Tells LeakSanitizer, if it runs, that the top `depth` bytes may point at live objects.
void show_to_leak_checker(pooled_stack& stack, std::size_t depth) noexcept;

/// The stackful blocks, and the machines that are parked on a stack, at about this moment.
std::unordered_set<const block*> blocks_holding_stacks();

}  // namespace csp::detail

#endif  // CSP_SRC_STACK_STACK_POOL_HPP
