#ifndef CSP_DETAIL_BLOCK_HPP
#define CSP_DETAIL_BLOCK_HPP

#include <atomic>
#include <cstddef>
#include <cstdint>

#include <csp/detail/site.hpp>
#include <csp/detail/traits.hpp>
#include <csp/detail/value.hpp>

namespace csp::detail {

struct block;
struct environment;

/// Lets a dump or a debugger say where a state machine stands.
struct machine_map {
  /// Three lines: its function's name, the source line of each state from 1 on, and the file.
  const char* places = nullptr;
  /// Where its state is, from the start of its block or frame.
  std::size_t state_offset = 0;
};

/// Lets them find a block's lowered calls. All zero for a block that makes none.
struct chain_map {
  /// Where the pointer to the innermost frame is, from the start of the block.
  std::size_t innermost_offset = 0;
  /// It has no places if the block is a single call.
  machine_map own;
};

/// The pool's free list for a small block. Any other gets class 0, whose list is always empty.
constexpr std::uint8_t small_block_class(std::size_t size, std::size_t alignment) noexcept {
  return size <= 256 && alignment <= 64 ? static_cast<std::uint8_t>(size / 8 - 1) : 0;
}

/// What the blocks made from one body share.
struct block_type {
  /// Runs the block until it parks or ends. For a block that waits on a thread, ends the wait.
  void (*resume)(block&) noexcept = nullptr;
  std::size_t size = 0;
  std::uint32_t alignment = 0;
  /// See small_block_class().
  std::uint8_t size_class = 0;
  // Both are true of void.
  bool has_word_result = false;
  bool has_inert_result = false;
  const value_type* result = nullptr;  ///< Null for void.
  std::size_t result_offset = 0;
  chain_map chain = {};
};

/// Who may wake a block; see src/block/claim.hpp. It is `unstarted` until its first park.
enum class claim_state : std::uint8_t { finished, unstarted, running, waiting, claimed };

/// How a block is woken.
enum class wake_mode : std::uint8_t { schedule, signal_thread, call_back };

/// The scheduler's unit, and the head of the one allocation that also holds the result and the
/// body. Threads and callbacks wait through a bare block, so there is one way to wait.
struct block {
  using word = std::atomic<std::uintptr_t>;

  // A block is queued, parked or finished, and two words serve each in turn. They are atomic only
  // so that a dump may look at any time.
  word& next_in_queue() noexcept { return shared_words[0]; }
  word& previous_in_queue() noexcept { return shared_words[1]; }
  word& gathered_put() noexcept { return shared_words[1]; }
  word& parked_on() noexcept { return shared_words[0]; }
  word& parked_at() noexcept { return shared_words[1]; }
  word& final_error() noexcept { return shared_words[0]; }
  word& final_state() noexcept { return shared_words[1]; }

  word shared_words[2] = {};
  /// While the block waits on a stack or a thread, this points at that instead.
  const block_type* type = nullptr;
  /// Its scheduler and scoped values; null for the default pool and none.
  environment* context = nullptr;
  std::atomic<packed_site> start{packed_site::unknown};
  /// Who is to hear of its end; see src/task/audience.hpp.
  word audience{0};
  /// Task handles, plus one until it finishes.
  std::atomic<std::uint32_t> references{2};
  std::atomic<claim_state> claim{claim_state::unstarted};
  std::atomic<bool> claim_in_progress{false};
  std::atomic<std::uint8_t> flags{0};
  wake_mode mode = wake_mode::schedule;
};

/// A block with room for its result and body, which is not yet running.
block& allocate_block(const block_type& type, packed_site where);
void deallocate_block(block& unstarted) noexcept;

/// Frees a finished block that has no handles left.
void destroy(block& finished) noexcept;

inline void retain(block& target) noexcept {
  target.references.fetch_add(1, std::memory_order_relaxed);
}

/// Only destroy() acquires, so that dropping handles orders no blocks to ThreadSanitizer.
inline void release(block& target) noexcept {
  if (target.references.fetch_sub(1, std::memory_order_release) == 1) destroy(target);
}

/// Throws the cancellation that ended an operation.
[[noreturn]] void throw_cancelled(block& self);

// An operation is the one way to wait. `bool start(block&)` gives true if it is already complete.
// Otherwise it has published the park: the caller touches neither block nor operation until it is
// resumed. Then, either way, `finish()` gives the result or throws.
using start_function = bool (*)(void* operation, block& self);

/// Starts an operation and returns when it is complete, parking the stack that it is called on.
/// A plain thread blocks. Throws, without starting, if a worker would be left with no stack.
void wait(void* operation, start_function start);

/// The same, but holds on to the calling thread if there is no stack, and so cannot fail.
void wait_without_fail(void* operation, start_function start);

/// The same, but always holds on to the calling thread.
void wait_on_thread(void* operation, start_function start);

template <class Operation>
bool start_operation(void* operation, block& self) {
  return static_cast<Operation*>(operation)->start(self);
}

template <class Operation>
using cannot_fail = typename Operation::csp_cannot_fail;

template <class Operation>
void wait_for(Operation& operation) {
  if constexpr (supports<cannot_fail, Operation>) {
    wait_without_fail(&operation, &start_operation<Operation>);
  } else {
    wait(&operation, &start_operation<Operation>);
  }
}

template <class Operation>
void block_on(Operation& operation) {
  wait_on_thread(&operation, &start_operation<Operation>);
}

}  // namespace csp::detail

#endif  // CSP_DETAIL_BLOCK_HPP
