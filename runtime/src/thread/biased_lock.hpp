#ifndef CSP_SRC_THREAD_BIASED_LOCK_HPP
#define CSP_SRC_THREAD_BIASED_LOCK_HPP

// The lock of every channel and run queue.
//
// It is a spinlock until one thread has taken it many times in a row. That thread then becomes its
// favourite, and enters with plain stores: it notes the lock in its own `held`, and then checks
// that it is still the favourite. Any other thread takes the spinlock, clears the favourite, runs
// a barrier on all threads and waits until `held` names something else. The barrier stands in for
// the fence that the favourite left out: either the favourite sees that it lost the bias, or its
// note is visible. Earning a bias costs more than revoking one, so the worst case is bounded.
//
// Unlocking is one store, after which the lock is not touched; the next holder may free it.

#include <atomic>
#include <cstdint>

#include "base/platform.hpp"
#include "base/sanitizers.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {

/// What a line that another core has written is taken to cost.
inline constexpr std::uint64_t cache_miss_nanoseconds = 100;

[[noreturn]] void refuse_held_at_fork() noexcept;

class CSP_LOCK_RULE(capability("mutex")) biased_lock {
 public:
  /// The id of a thread that can be no lock's favourite.
  static constexpr std::uint16_t unfavoured_id = 0xffff;

  /// What `held` points at while a thread is inside several locks that all favour it.
  static const void* several() noexcept { return &several_marker; }

  /// Called with the lock held, the first time that a forked child takes one that its parent had.
  CSP_PRIVATE_TO_COPY static void (*on_inherited)(biased_lock& lock) noexcept;

  /// Whether its last holder was a thread from before a fork, which may never have let go.
  bool is_inherited() const noexcept {
    if (CSP_LIKELY(first_live_id == 1)) return false;
    const std::uint16_t last = last_holder_.load(std::memory_order_relaxed);
    return last == nobody ? locked_.load(std::memory_order_relaxed) : last < first_live_id;
  }

  bool favours(const thread_state& self) const noexcept {
    return favourite_.load(std::memory_order_acquire) == self.id;
  }

  /// Enters as the favourite, if it is and holds no other lock that way.
  CSP_INLINE bool try_enter(thread_state& self) noexcept {
    if (CSP_UNLIKELY(self.held.load(std::memory_order_relaxed) != nullptr)) return false;
    self.held.store(this, std::memory_order_release);
    std::atomic_signal_fence(std::memory_order_seq_cst);
    if (CSP_LIKELY(favours(self))) return true;
    leave(self);
    return false;
  }

  static void leave(thread_state& self) noexcept {
    self.held.store(nullptr, std::memory_order_release);
  }

  /// True if another thread held it last.
  CSP_INLINE bool acquire(thread_state& self) noexcept {
    if (CSP_UNLIKELY(locked_.exchange(true, std::memory_order_acquire))) wait_until_acquired(self);
    if (needs_annotations() && orders_holders_) annotate_acquire(this);
    if (CSP_UNLIKELY(favourite_.load(std::memory_order_relaxed) != nobody)) end_bias(self);
    if (const std::uint16_t last = last_holder_.load(std::memory_order_relaxed);
        CSP_UNLIKELY(last != self.id)) {
      last_holder_.store(self.id, std::memory_order_relaxed);
      streak_ = 0;
      if (last == nobody) return false;
      self.contention += cache_miss_nanoseconds;
      if (CSP_UNLIKELY(last < first_live_id)) on_inherited(*this);
      return true;
    }
    if (CSP_UNLIKELY(++streak_ == streak_for_bias)) begin_bias(self);
    return false;
  }

  /// For a lock that guards nothing of the user's, and so must order no blocks to TSan.
  void hide_from_tsan() noexcept { orders_holders_ = false; }

  /// After acquire(). Whoever comes next must call that too.
  void forgo_bias() noexcept {
    streak_ = 0;
    favourite_.store(nobody, std::memory_order_relaxed);
  }

  CSP_INLINE void release() noexcept {
    if (needs_annotations() && orders_holders_) annotate_release(this);
    locked_.store(false, std::memory_order_release);
  }

 private:
  static constexpr std::uint16_t nobody = 0;
  static constexpr std::uint16_t streak_for_bias = 1024;
  static constexpr char several_marker = 0;

  void wait_until_acquired(thread_state& self) noexcept;
  void begin_bias(thread_state& self) noexcept;
  void end_bias(thread_state& self) noexcept;

  std::atomic<std::uint16_t> favourite_{nobody};
  std::atomic<std::uint16_t> last_holder_{nobody};
  std::uint16_t streak_ = 0;
  std::atomic<bool> locked_{false};
  bool orders_holders_ = true;
};

class CSP_LOCK_RULE(scoped_lockable) biased_guard : immovable {
 public:
  CSP_INLINE biased_guard(biased_lock& lock, thread_state& self) noexcept
      CSP_LOCK_RULE(acquire_capability(lock))
      : lock_(lock), self_(self), favoured_(lock.try_enter(self)) {
    if (CSP_UNLIKELY(!favoured_)) lock.acquire(self);
  }

  CSP_INLINE ~biased_guard() CSP_LOCK_RULE(release_capability()) {
    if (CSP_LIKELY(favoured_)) {
      biased_lock::leave(self_);
    } else {
      lock_.release();
    }
  }

 private:
  biased_lock& lock_;
  thread_state& self_;
  bool favoured_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_THREAD_BIASED_LOCK_HPP
