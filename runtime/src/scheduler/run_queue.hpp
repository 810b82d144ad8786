#ifndef CSP_SRC_SCHEDULER_RUN_QUEUE_HPP
#define CSP_SRC_SCHEDULER_RUN_QUEUE_HPP

// One worker's ready blocks, in the order it runs them:
//
//   next      the block it woke last, whose data is hot
//   woken     earlier ones, and those that gave way, first in, first out
//   fresh     those it started, newest first, so that a tree of blocks is walked depth-first
//   gathered  those whose puts it will make together; pop() leaves them to take_gathered()
//
// That order alone would starve, so every time slice ends with rotate(). Thieves take the oldest.

#include <atomic>
#include <cstdint>
#include <utility>

#include "thread/biased_lock.hpp"
#include "thread/block_list.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {

/// The pool that a queue belongs to, as a push sees it.
class queue_watch {
 public:
  /// Gets an idle worker to look at the queues.
  virtual void call_watcher() noexcept = 0;

  /// No worker is watching the queues, and one could be.
  std::atomic<bool> unwatched{false};

 protected:
  ~queue_watch() = default;
};

class alignas(cache_line) run_queue {
 public:
  explicit run_queue(queue_watch& watch) noexcept : watch_(watch) { lock_.hide_from_tsan(); }

  /// May be stale by the time it is used.
  std::uint32_t size() const noexcept { return size_.load(std::memory_order_relaxed); }

  /// Whether it holds more than the block that its worker will run next anyway.
  bool has_backlog() const noexcept {
    return size() > (next_.load(std::memory_order_relaxed) != nullptr ? 1 : 0);
  }

  CSP_INLINE void push_next(thread_state& self, block& woken) noexcept {
    {
      const biased_guard guard(lock_, self);
      put_first(woken);
    }
    advertise();
  }

  /// The same for the owner of its lock's bias, and without the advertise() that must follow.
  CSP_INLINE bool try_push_next(thread_state& self, block& woken) noexcept CSP_UNCHECKED_LOCKING {
    if (CSP_UNLIKELY(!lock_.try_enter(self))) return false;
    put_first(woken);
    biased_lock::leave(self);
    return true;
  }

  /// While some idle worker watches the queues, a push costs no more than this load.
  bool is_unwatched() const noexcept { return watch_.unwatched.load(std::memory_order_relaxed); }

  CSP_INLINE void advertise() noexcept {
    if (CSP_UNLIKELY(is_unwatched())) watch_.call_watcher();
  }

  CSP_INLINE void push_fresh(thread_state& self, block& started) noexcept CSP_UNCHECKED_LOCKING {
    if (CSP_UNLIKELY(!lock_.try_enter(self))) return push_fresh_unbiased(self, started);
    put_fresh(started);
    biased_lock::leave(self);
    advertise();
  }

  CSP_INLINE block* pop(thread_state& self) noexcept {
    if (CSP_UNLIKELY(size() == 0)) return nullptr;  // Only the owner adds.
    const biased_guard guard(lock_, self);
    block* taken = take_next();
    if (CSP_UNLIKELY(taken == nullptr)) {
      taken = woken_.pop_front();
      if (taken == nullptr) taken = fresh_.pop_newest();
    }
    if (taken != nullptr) resize(-1);
    return taken;
  }

  /// The same if that is a block which has not run, and otherwise null.
  CSP_INLINE block* pop_if_fresh(thread_state& self) noexcept CSP_UNCHECKED_LOCKING {
    if (CSP_UNLIKELY(!lock_.try_enter(self))) return pop_if_fresh_unbiased(self);
    block* const taken = take_if_fresh();
    biased_lock::leave(self);
    return taken;
  }

  void push_gathered(thread_state& self, block& putting) noexcept;
  block_fifo take_gathered(thread_state& self) noexcept;

  /// Queues blocks behind those that were woken. The worker must be about to run one.
  void push_back(thread_state& self, block_fifo& blocks) noexcept;

  /// Queues a block that gave way behind those that were woken and, if asked, the fresh ones too.
  void requeue(thread_state& self, block& running, bool behind_fresh) noexcept;

  /// Sends `next` to the back, and with it one fresh block: the newest, or now and then the oldest.
  void rotate(thread_state& self) noexcept;

  /// Takes half, up to a limit, oldest first.
  block_fifo steal(thread_state& thief) noexcept;

  block_fifo take_all(thread_state& self) noexcept;

 private:
  void resize(int change) noexcept CSP_REQUIRES(lock_) {
    size_.store(size() + static_cast<std::uint32_t>(change), std::memory_order_relaxed);
  }

  CSP_INLINE void put_first(block& woken) noexcept CSP_REQUIRES(lock_) {
    demote_next();
    next_.store(&woken, std::memory_order_relaxed);
    resize(+1);
  }

  CSP_INLINE void demote_next() noexcept CSP_REQUIRES(lock_) {
    block* const demoted = next_.load(std::memory_order_relaxed);
    if (CSP_UNLIKELY(demoted != nullptr)) woken_.push_back(*take_next());
  }

  block* take_next() noexcept CSP_REQUIRES(lock_) {
    block* taken = next_.load(std::memory_order_relaxed);
    next_.store(nullptr, std::memory_order_relaxed);
    return taken;
  }

  CSP_INLINE void put_fresh(block& started) noexcept CSP_REQUIRES(lock_) {
    fresh_.push(started);
    resize(+1);
  }

  CSP_INLINE block* take_if_fresh() noexcept CSP_REQUIRES(lock_) {
    const block* const next = next_.load(std::memory_order_relaxed);
    const block* const woken = woken_.front();
    if (CSP_UNLIKELY(next != nullptr || woken != nullptr || fresh_.empty())) return nullptr;
    block* const taken = fresh_.pop_newest();
    resize(-1);
    return taken;
  }

  void push_fresh_unbiased(thread_state& self, block& started) noexcept;
  block* pop_if_fresh_unbiased(thread_state& self) noexcept;

  block_fifo take_oldest(std::uint32_t count) noexcept CSP_REQUIRES(lock_);

  /// For a worker that is about to take one of the blocks itself.
  void advertise_others() noexcept {
    if (size() > 1) advertise();
  }

  biased_lock lock_;
  std::atomic<std::uint32_t> size_{0};
  std::uint32_t rotations_ CSP_GUARDED_BY(lock_) = 0;
  std::atomic<block*> next_{nullptr};
  block_fifo woken_ CSP_GUARDED_BY(lock_);
  block_deque fresh_ CSP_GUARDED_BY(lock_);
  queue_watch& watch_;
  block_fifo gathered_ CSP_GUARDED_BY(lock_);
};

}  // namespace csp::detail

#endif  // CSP_SRC_SCHEDULER_RUN_QUEUE_HPP
