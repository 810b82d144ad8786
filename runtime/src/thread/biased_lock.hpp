#ifndef CSP_SRC_THREAD_BIASED_LOCK_HPP
#define CSP_SRC_THREAD_BIASED_LOCK_HPP

// The lock of every channel, semaphore and run queue.
//
// It is a spinlock until one thread has taken it many times in a row. That thread then owns its
// bias, and enters with plain stores: it notes the lock in its own `held`, and then checks that the
// bias is still its own. Any other thread takes the spinlock, clears the bias, runs a barrier on
// all threads and waits until `held` names something else. The barrier stands in for the fence that
// the owner left out: either the owner sees that it lost the bias, or its note is visible. Earning
// a bias costs more than revoking one, so the worst case is bounded.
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

/// How a thread holds a lock.
enum class lock_mode : bool { atomic, biased };

/// Who held a lock before the caller. A lock that is new counts as the caller's.
enum class last_holder : std::uint8_t { same_thread, other_thread, before_fork };

class CSP_LOCK_RULE(capability("mutex")) biased_lock {
 public:
  /// The id of a thread that can own no bias.
  static constexpr std::uint16_t unbiased_id = 0xffff;

  /// Whether its last holder was a thread from before a fork, which may never have let go.
  bool is_inherited() const noexcept {
    if (CSP_LIKELY(first_live_id == 1)) return false;
    const std::uint16_t last = last_holder_.load(std::memory_order_relaxed);
    return last == nobody ? locked_.load(std::memory_order_relaxed) : last < first_live_id;
  }

  bool is_biased_to(const thread_state& self) const noexcept {
    return bias_owner_.load(std::memory_order_acquire) == self.id;
  }

  /// Whether the caller can see all that any holder has done. Unlocking is no fence, so the stores
  /// of another thread that has the lock or its bias may still be on their way.
  CSP_INLINE bool has_published_all(const thread_state& self) const noexcept {
    if (locked_.load()) return false;
    const std::uint16_t owner = bias_owner_.load(std::memory_order_acquire);
    return (owner == nobody || owner == self.id) && !is_inherited();
  }

  /// Enters by its bias, if the caller owns that and holds no other lock that way.
  CSP_INLINE bool try_enter(thread_state& self) noexcept
      CSP_LOCK_RULE(try_acquire_capability(true)) {
    if (CSP_UNLIKELY(self.held.load(std::memory_order_relaxed) != nullptr)) return false;
    self.held.store(this, std::memory_order_release);
    std::atomic_signal_fence(std::memory_order_seq_cst);
    if (CSP_LIKELY(is_biased_to(self))) return true;
    leave(self);
    return false;
  }

  static void leave(thread_state& self) noexcept {
    self.held.store(nullptr, std::memory_order_release);
  }

  CSP_INLINE last_holder acquire(thread_state& self) noexcept CSP_ACQUIRES() {
    if (CSP_UNLIKELY(locked_.exchange(true))) wait_until_acquired(self);
    if (needs_annotations() && orders_holders_) annotate_acquire(this);
    if (CSP_UNLIKELY(bias_owner_.load(std::memory_order_relaxed) != nobody)) end_bias(self);
    if (const std::uint16_t last = last_holder_.load(std::memory_order_relaxed);
        CSP_UNLIKELY(last != self.id)) {
      last_holder_.store(self.id, std::memory_order_relaxed);
      streak_ = 0;
      if (last == nobody) return last_holder::same_thread;
      self.contention.lost += cache_miss_nanoseconds;
      return last < first_live_id ? last_holder::before_fork : last_holder::other_thread;
    }
    if (CSP_UNLIKELY(++streak_ == streak_for_bias)) begin_bias(self);
    return last_holder::same_thread;
  }

  /// For a lock that guards nothing of the user's, and so must order no blocks to TSan.
  void hide_from_tsan() noexcept { orders_holders_ = false; }

  /// After acquire(). Whoever comes next must call that too.
  void drop_bias() noexcept {
    streak_ = 0;
    bias_owner_.store(nobody, std::memory_order_relaxed);
  }

  CSP_INLINE void release() noexcept CSP_RELEASES() {
    if (needs_annotations() && orders_holders_) annotate_release(this);
    locked_.store(false, std::memory_order_release);
  }

  CSP_INLINE void unlock(thread_state& self, lock_mode mode) noexcept CSP_RELEASES() {
    CSP_LIKELY(mode == lock_mode::biased) ? leave(self) : release();
  }

  /// Tells the analysis what it cannot follow into a lambda, or through a loop over many locks.
  void assume_held() const noexcept CSP_LOCK_RULE(assert_capability()) {}

 private:
  static constexpr std::uint16_t nobody = 0;
  static constexpr std::uint16_t streak_for_bias = 1024;

  void wait_until_acquired(thread_state& self) noexcept;
  void begin_bias(thread_state& self) noexcept;
  void end_bias(thread_state& self) noexcept;

  std::atomic<std::uint16_t> bias_owner_{nobody};
  std::atomic<std::uint16_t> last_holder_{nobody};
  std::uint16_t streak_ = 0;
  std::atomic<bool> locked_{false};
  bool orders_holders_ = true;
};

class CSP_LOCK_RULE(scoped_lockable) biased_guard : immovable {
 public:
  CSP_INLINE biased_guard(biased_lock& lock, thread_state& self) noexcept CSP_ACQUIRES(lock)
      : lock_(lock),
        self_(self),
        mode_(lock.try_enter(self) ? lock_mode::biased : lock_mode::atomic) {
    if (CSP_UNLIKELY(mode_ == lock_mode::atomic))
      is_first_after_fork_ = lock.acquire(self) == last_holder::before_fork;
  }

  CSP_INLINE ~biased_guard() CSP_RELEASES() { lock_.unlock(self_, mode_); }

  /// Whether the last holder was a thread of the parent process.
  bool is_first_after_fork() const noexcept { return is_first_after_fork_; }

 private:
  biased_lock& lock_;
  thread_state& self_;
  lock_mode mode_;
  bool is_first_after_fork_ = false;
};

}  // namespace csp::detail

#endif  // CSP_SRC_THREAD_BIASED_LOCK_HPP
