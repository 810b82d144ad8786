#ifndef CSP_DETAIL_WAITER_HPP
#define CSP_DETAIL_WAITER_HPP

// The untyped face of a channel. Every put, take and alts arm is a waiter in its caller's frame.

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <exception>

#include <csp/detail/block.hpp>
#include <csp/detail/memory.hpp>
#include <csp/detail/site.hpp>
#include <csp/detail/value.hpp>

namespace csp::detail {

class nested_wait;

/// The part of a channel that handles see. A null channel is never ready.
struct channel_header {
  std::atomic<std::uint32_t> references{1};
};

void last_handle_dropped(channel_header& target) noexcept;

inline void retain(channel_header* target) noexcept {
  if (target != nullptr) target->references.fetch_add(1, std::memory_order_relaxed);
}

/// Only the last acquires, so that dropping handles orders no blocks to ThreadSanitizer.
inline void release(channel_header* target) noexcept {
  if (target != nullptr && target->references.fetch_sub(1, std::memory_order_release) == 1) {
    last_handle_dropped(*target);
  }
}

/// From `queued` on, the waiter's owner has something to clean up.
enum class outcome : std::uint8_t {
  none,  ///< Not started, lost an alts, or already handed to the caller.
  closed,
  transferred,
  interrupted,  ///< Cancelled without being queued.
  queued,       ///< In a channel's list. Seen after waking, it lost or was cancelled.
  failed,       ///< `value` holds a std::exception_ptr.
};

enum class direction : std::uint8_t { take, put };

struct waiter : immovable {
  /// Added to the `position` of a wait set's waiter, which is its offset in its member.
  static constexpr std::uint32_t in_wait_set = 1U << 31U;

  waiter(channel_header* target, direction wanted) noexcept : channel(target), way(wanted) {}

  union {
    waiter* next;
    std::uintptr_t displaced;      ///< While it waits in a block's audience.
    const block_type* owner_type;  ///< While it is a gathered put.
  };
  union {
    waiter* previous;
    packed_site where;          ///< Until it is started.
    const nested_wait* nested;  ///< While it waits in a block's audience.
  };
  block* owner;
  channel_header* channel;
  payload value{0};
  std::uint32_t position;  ///< Among the arms of its alts. A contested waiter must have one.
  outcome result = outcome::none;
  direction way;
  bool contested = false;  ///< Other arms compete for the owner.
  bool evicted = false;    ///< Unlinked by the channel after its owner was claimed elsewhere.
};

// Operations' start(). The word forms need fits_word<T>, and the value forms any other T whose move
// cannot throw.
bool start_request(waiter& request, block& self);
bool start_word_take(waiter& taker, block& self);
bool start_word_put(waiter& putter, block& self);
bool start_value_take(waiter& taker, block& self);
bool start_value_put(waiter& putter, block& self);

// A take of a type whose move may throw. The first gives room for a value, which the channel may
// exchange for other room that holds one. The second frees it, or puts its value first in line.
void* begin_returnable_take(channel_header* source, const value_type& type);
void end_returnable_take(channel_header* source, void* value, bool gives_back) noexcept;

/// Completes the waiter if that needs no waiting.
bool try_now(waiter& candidate);

/// For a wait that is already satisfied. Counts it as an operation, and gives true, unless the
/// caller must park all the same: to be cancelled or to give way.
bool try_skip_park() noexcept;

/// Throws csp::cancelled if a park here would. It never parks.
void throw_if_cancelled();

/// Throws what ended a waiter that is interrupted, queued or failed.
[[noreturn]] void throw_failure(waiter& ended);

/// Cleans up a waiter that is queued or failed.
void abandon(waiter& ended) noexcept;

void close_channel(channel_header* target);
void close_channel(channel_header* target, std::exception_ptr error, site where);

enum class overflow : std::uint8_t { wait, drop_oldest, drop_newest, grow };

channel_header* make_channel(const value_type& type, std::size_t capacity, overflow policy);

[[noreturn]] void throw_negative_capacity();

}  // namespace csp::detail

#endif  // CSP_DETAIL_WAITER_HPP
