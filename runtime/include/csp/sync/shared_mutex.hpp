#ifndef CSP_SYNC_SHARED_MUTEX_HPP
#define CSP_SYNC_SHARED_MUTEX_HPP

// A lock for many readers or one writer, which take turns in phases.
//
// Writers queue on a mutex. The one that has it announces itself, which stops new readers, and
// waits for those inside to leave. When it unlocks or gives up, every reader that waits is counted
// as inside before the next writer can announce itself. So neither side starves.

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <utility>

#include <csp/csp.hpp>
#include <csp/sync/mutex.hpp>

namespace csp {
namespace detail {

/// What the copies of a shared_mutex share.
class shared_lock_state : immovable {
 public:
  csp::mutex writers;

  bool try_enter_reader() noexcept {
    for (std::uint64_t seen = word_.load(std::memory_order_relaxed); (seen & writer_bit) == 0;) {
      if (word_.compare_exchange_weak(seen, seen + 1, std::memory_order_acquire)) return true;
    }
    return false;
  }

  /// Gives a channel that closes once the reader is inside, or nothing if it is so already.
  std::optional<chan<unit>> queue_reader() {
    const std::lock_guard guard(lock_);
    if (try_enter_reader()) return std::nullopt;
    if (!admission_) admission_.emplace();
    ++queued_readers_;
    return admission_;
  }

  void withdraw_reader(const chan<unit>& admission) {
    {
      const std::lock_guard guard(lock_);
      if (admission_ == admission) return static_cast<void>(--queued_readers_);
    }
    leave_reader();
  }

  void leave_reader() {
    for (std::uint64_t seen = word_.load(std::memory_order_relaxed);;) {
      if ((seen & ~writer_bit) == 0)
        throw std::logic_error("csp: released a lock that is not held");
      // A copy, since the writer may go on at once, and destroy the mutex.
      const sender<unit> writer = seen == writer_bit + 1 ? last_reader_left_ : sender<unit>();
      if (!word_.compare_exchange_weak(seen, seen - 1, std::memory_order_acq_rel)) continue;
      if (channel_of(writer) != nullptr) csp::offer(writer, unit{});
      return;
    }
  }

  // The rest is for the writer that holds `writers`.

  bool try_enter_writer() noexcept {
    std::uint64_t free = 0;
    return word_.compare_exchange_strong(free, writer_bit, std::memory_order_acquire);
  }

  /// Parks until the readers have left. A token may be left from a writer that gave up.
  void enter_writer() {
    word_.fetch_or(writer_bit, std::memory_order_acquire);
    while (!has_writer()) csp::take(last_reader_left_);
  }

  bool has_writer() const noexcept { return word_.load(std::memory_order_acquire) == writer_bit; }

  void leave_writer() {
    std::unique_lock guard(lock_);
    word_.fetch_add(std::exchange(queued_readers_, 0) - writer_bit, std::memory_order_release);
    const std::optional<chan<unit>> admitted = std::exchange(admission_, std::nullopt);
    guard.unlock();
    if (admitted) csp::close(*admitted);
    writers.unlock();
  }

 private:
  static constexpr std::uint64_t writer_bit = std::uint64_t{1} << 63U;

  /// The readers inside, and whether a writer has announced itself. That is cleared under `lock_`.
  std::atomic<std::uint64_t> word_{0};
  chan<unit> last_reader_left_{dropping(1)};

  std::mutex lock_;
  std::uint64_t queued_readers_ = 0;
  std::optional<chan<unit>> admission_;
};

using shared_lock_handle = std::shared_ptr<shared_lock_state>;

inline void release_reader(const shared_lock_handle& state) { state->leave_reader(); }

inline void release_writer(const shared_lock_handle& state) {
  if (!state->has_writer()) throw std::logic_error("csp: released a lock that is not held");
  state->leave_writer();
}

}  // namespace detail

/// As std::shared_mutex, but it parks. It is not recursive, not even for a reader.
class shared_mutex {
 public:
  shared_mutex() = default;
  // A move copies, so that the handle which is left still works.
  shared_mutex(const shared_mutex&) = default;
  shared_mutex& operator=(const shared_mutex&) = default;

  using guard = detail::holding<detail::shared_lock_handle, &detail::release_writer>;
  using shared_guard = detail::holding<detail::shared_lock_handle, &detail::release_reader>;

  void lock() const {
    state_->writers.lock();
    if (state_->try_enter_writer()) return;
    try {
      state_->enter_writer();
    } catch (...) {
      state_->leave_writer();
      throw;
    }
  }
  [[nodiscard]] bool try_lock() const {
    if (!state_->writers.try_lock()) return false;
    if (state_->try_enter_writer()) return true;
    state_->writers.unlock();
    return false;
  }
  /// The handle is copied, since a reader that this lets in may destroy the mutex.
  void unlock() const { detail::release_writer(detail::shared_lock_handle(state_)); }

  void lock_shared() const {
    if (!detail::try_skip_park() || !state_->try_enter_reader()) wait_as_reader();
  }
  [[nodiscard]] bool try_lock_shared() const noexcept { return state_->try_enter_reader(); }
  void unlock_shared() const { state_->leave_reader(); }

  // lock() and lock_shared(), with the release left to the guard's destructor.
  guard hold() const {
    lock();
    return {detail::adopt{}, state_};
  }
  shared_guard hold_shared() const {
    lock_shared();
    return {detail::adopt{}, state_};
  }

 private:
  friend class condition_variable;

  explicit shared_mutex(detail::shared_lock_handle state) noexcept : state_(std::move(state)) {}

  [[gnu::noinline]] void wait_as_reader() const {
    // A park that is always ready, at which the block is cancelled or gives way.
    csp::take(csp::timeout(std::chrono::seconds(0)));
    const std::optional<chan<unit>> admission = state_->queue_reader();
    if (!admission) return;
    try {
      csp::take(*admission);
    } catch (...) {
      state_->withdraw_reader(*admission);
      throw;
    }
  }

  detail::shared_lock_handle state_ = std::make_shared<detail::shared_lock_state>();
};

}  // namespace csp

#endif  // CSP_SYNC_SHARED_MUTEX_HPP
