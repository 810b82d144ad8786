#ifndef CSP_SRC_BASE_MUTEX_HPP
#define CSP_SRC_BASE_MUTEX_HPP

// std::mutex with rules that Clang can check, and an order that debug builds check. For the paths
// that are not hot.

#include <cstdint>
#include <mutex>

#include <csp/detail/memory.hpp>

#include "base/platform.hpp"
#include "base/sanitizers.hpp"

namespace csp::detail {

/// The lock order: a thread takes only a lock that stands later than all those it holds.
///
/// A scope's spinlock stands first. Those of channels and run queues stand between `scheduler` and
/// `slab_walk`. A thread holds one at a time, except that alts takes its channels' in the order of
/// their addresses.
enum class lock_rank : std::uint8_t {
  ready_callback,  ///< A manual scheduler's. The user's callback runs under it, and starts the
                   ///< order afresh.
  monitor,
  timers,  ///< Or the table of signals.
  descriptor,
  scheduler,  ///< A pool's, a local scheduler's or the thread cache's.
  slab_walk,
  unpooled_blocks,
  cancellation,
  leaf,
};

#ifdef NDEBUG
inline void note_locking(lock_rank /*rank*/, std::uint32_t& /*outer*/) noexcept {}
inline void note_unlocking(std::uint32_t /*outer*/) noexcept {}
#else
/// Aborts if the order is broken. Sets `outer` to what note_unlocking() must be given.
void note_locking(lock_rank rank, std::uint32_t& outer) noexcept;
void note_unlocking(std::uint32_t outer) noexcept;
#endif

class CSP_LOCK_RULE(capability("mutex")) mutex {
 public:
  explicit constexpr mutex(lock_rank rank) noexcept : rank_(rank) {}

  lock_rank rank() const noexcept { return rank_; }
  void lock() CSP_LOCK_RULE(acquire_capability()) CSP_UNCHECKED_LOCKING {
    const hidden_from_tsan hidden;
    native_.lock();
  }
  void unlock() CSP_LOCK_RULE(release_capability()) CSP_UNCHECKED_LOCKING {
    const hidden_from_tsan hidden;
    native_.unlock();
  }

 private:
  std::mutex native_;
  lock_rank rank_;
};

class CSP_LOCK_RULE(scoped_lockable) mutex_guard : immovable {
 public:
  explicit mutex_guard(mutex& held) CSP_LOCK_RULE(acquire_capability(held)) : held_(held) {
    note_locking(held.rank(), outer_);
    held.lock();
  }
  ~mutex_guard() CSP_LOCK_RULE(release_capability()) {
    held_.unlock();
    note_unlocking(outer_);
  }

 private:
  /// The lock orders nothing to TSan, so what it guards must not be seen either.
  const hidden_from_tsan hidden_{tsan_blindness::accesses};
  mutex& held_;
  std::uint32_t outer_ = 0;
};

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_MUTEX_HPP
