#ifndef CSP_SRC_STACK_POOLED_STACK_HPP
#define CSP_SRC_STACK_POOLED_STACK_HPP

#include <atomic>
#include <cstddef>
#include <cstdint>

#include <csp/detail/block.hpp>

#include "thread/thread_state.hpp"

namespace csp::detail {

/// Wider than a page, to stop large frames in code built without -fstack-clash-protection.
inline constexpr std::size_t guard_size = std::size_t{64} * 1024;

class nested_wait;
struct watched_block;

inline constexpr std::uintptr_t no_room_to_wait = ~std::uintptr_t{0};

using stack_function = void (*)(void*) noexcept;

/// It lies apart from the memory that it describes.
struct alignas(cache_line) pooled_stack : block_type {
  stack_kind kind = stack_kind::block;
  std::atomic<bool> occupied{false};
  std::atomic<bool> is_visited{false};  ///< See stack/unwinding.hpp.
  bool returned = false;
  bool is_usual_size = false;  ///< For its kind, so that a thread may keep it as a spare.
  /// The block that owns it or has kept it; null otherwise.
  std::atomic<block*> owner{nullptr};
  void* context = nullptr;  ///< Where the stack continues; null before its first run.
  void* resumer = nullptr;  ///< Where whoever entered it continues.
  exception_state exceptions;
  stack_function call = nullptr;
  void* argument = nullptr;
  void* local = nullptr;  ///< See stack_local().
  // See task/nested_wait.hpp. A stack that is kept has neither a wait nor room for one.
  nested_wait* innermost_wait = nullptr;
  std::uintptr_t lowest_wait = no_room_to_wait;
  machine::run_list runs;
  /// Of a stackful block that has yet to run, or of the machine that has kept it.
  const block_type* owner_type = nullptr;

  char* bottom = nullptr;  ///< The lowest usable byte; the guard lies below.
  std::size_t usable_size = 0;
  pooled_stack* next_free = nullptr;
  bool is_cold = true;  ///< It is free, and has no pages. Guarded by the store's lock.

  unsigned valgrind_id = 0;
  void* tsan_fiber = nullptr;
  /// Null unless it is isolated; see stack/race_detection.hpp.
  void* tsan_finale = nullptr;
  watched_block* guest = nullptr;  ///< The machine whose lane it is.
  const void* asan_resumer_bottom = nullptr;
  std::size_t asan_resumer_size = 0;
  std::size_t leak_checked_size = 0;  ///< From the top: what LeakSanitizer searches for pointers.
};

/// Where to start. It differs between stacks, so that their hot ends fall in different cache sets.
inline char* stack_top(const pooled_stack& stack) noexcept {
  constexpr std::size_t colours = 16;
  const std::size_t colour = reinterpret_cast<std::uintptr_t>(&stack) / sizeof stack % colours;
  return stack.bottom + stack.usable_size - colour * 2 * cache_line;
}

}  // namespace csp::detail

#endif  // CSP_SRC_STACK_POOLED_STACK_HPP
