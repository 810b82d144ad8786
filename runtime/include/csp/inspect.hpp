#ifndef CSP_INSPECT_HPP
#define CSP_INSPECT_HPP

// Seeing what a running program is doing.

#include <chrono>
#include <cstdint>
#include <iosfwd>
#include <string_view>

namespace csp {

/// Names the calling block, as task::set_name does. Does nothing outside a block.
void set_block_name(std::string_view name);

enum class dump_format : std::uint8_t { text, json };

/// Writes every live block: where it started, where it is parked, on what, and whether it holds a
/// stack; then the tasks that failed and that nobody has taken. Like blocks are grouped, largest
/// group first. Nothing is stopped, so blocks that run meanwhile may be missed.
void dump(std::ostream& out, dump_format format = dump_format::text);

/// From now on, `signal` sends a text dump to the report handler. Throws std::system_error.
void dump_on_signal(int signal);

/// For the whole process, since it began.
struct counters {
  std::uint64_t blocks_started;
  std::uint64_t live_blocks;
  std::uint64_t steals;
  std::uint64_t stacks_in_use;    ///< By stackful blocks, and by machines parked on one, now.
  std::uint64_t stacks_borrowed;  ///< Times that a state machine parked and kept its stack.
  std::uint64_t pins;             ///< Waits that held a scheduler's thread.
  std::uint64_t stalls;           ///< Workers found in some other blocking call.
  unsigned worker_threads;        ///< Of the default pool, now.
  std::uint64_t helps_failed;     ///< Times that a thief found that its help did not pay.
  std::uint64_t helps_probed;     ///< Times that one paused, to measure the pool without it.
};

counters read_counters() noexcept;

/// Reports each block that holds a pool's worker for longer than `limit` without reaching a park.
/// Zero turns it off again.
void set_watchdog(std::chrono::nanoseconds limit = std::chrono::milliseconds(20)) noexcept;

}  // namespace csp

#endif  // CSP_INSPECT_HPP
