#ifndef CSP_SYNC_WAIT_GROUP_HPP
#define CSP_SYNC_WAIT_GROUP_HPP

#include <atomic>
#include <csp/csp.hpp>
#include <csp/detail/library/shared_state.hpp>
#include <csp/sync/mutex.hpp>
#include <cstddef>
#include <limits>
#include <memory>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <utility>

namespace csp {
namespace detail {

// What the copies of a wait group share: a count and, while anybody waits for that to be zero, a
// channel to close. Only the change that brings an awaited count to zero takes the mutex.
class work_count {
 public:
  using pointer = std::shared_ptr<work_count>;

  static void add(const pointer& work, std::ptrdiff_t change) {
    std::atomic<std::size_t>& state = work->state_;
    const auto step = static_cast<std::size_t>(change);
    if (change >= 0) return static_cast<void>(state.fetch_add(step));
    for (std::size_t seen = state.load(std::memory_order_relaxed);;) {
      if (seen % awaited < 0 - step || seen + step == awaited) return subtract(work, 0 - step);
      if (state.compare_exchange_weak(seen, seen + step)) return;
    }
  }

  bool is_zero() const noexcept { return state_.load() == 0; }

  receiver<unit> when_zero() {
    const std::lock_guard lock(mutex_);
    if (!waiters_) waiters_.emplace();
    for (std::size_t seen = state_.load(); seen != 0;) {
      if (state_.compare_exchange_weak(seen, seen | awaited)) return *waiters_;
    }
    return csp::timeout(std::chrono::seconds(0));
  }

 private:
  // The top bit of `state_`, above the count. It changes only under the mutex.
  static constexpr std::size_t awaited =
      std::size_t{std::numeric_limits<std::ptrdiff_t>::max()} + 1;

  // The pointer is copied, since a waiter that sees zero may destroy the group at once.
  [[gnu::noinline]] static void subtract(const pointer& shared, std::size_t amount) {
    const pointer work = shared;
    std::unique_lock lock(work->mutex_);
    std::size_t seen = work->state_.load();
    do {
      if (seen % awaited < amount) throw std::logic_error("csp::wait_group: more done than added");
    } while (
        !work->state_.compare_exchange_weak(seen, seen - amount == awaited ? 0 : seen - amount));
    if (seen - amount != awaited) return;
    const std::optional<chan<unit>> woken = std::exchange(work->waiters_, std::nullopt);
    lock.unlock();
    csp::close(*woken);
  }

  // Groups made one after the other are often used on different cores.
  alignas(64) std::atomic<std::size_t> state_{0};
  std::mutex mutex_;
  std::optional<chan<unit>> waiters_;
};

inline void finish_work(const work_count::pointer& work) { work_count::add(work, -1); }

}  // namespace detail

// Counts unfinished work. It can be used again once the count has come back to zero.
class wait_group {
 public:
  using member = detail::holding<detail::work_count::pointer, &detail::finish_work>;

  // Throws std::logic_error, and changes nothing, if the count would go below zero.
  void add(std::ptrdiff_t change = 1) const { detail::work_count::add(state_.pointer(), change); }

  void done() const { add(-1); }

  // add(), with done() left to the member's destructor, so that an exception cannot skip it.
  member enter() const {
    add();
    return {detail::adopt{}, state_.pointer()};
  }

  // Parks until the count is zero.
  void wait() const {
    if (!state_->is_zero() || !detail::try_skip_park()) wait_slow();
  }

  // Closes when the count is next zero: wait() as an arm of alts.
  receiver<unit> idle() const {
    return state_->is_zero() ? csp::timeout(std::chrono::seconds(0)) : state_->when_zero();
  }

 private:
  [[gnu::noinline]] void wait_slow() const {
    if (state_->is_zero()) {
      csp::sleep(std::chrono::seconds(0));
    } else {
      csp::take(state_->when_zero());
    }
  }

  detail::shared_state<detail::work_count> state_;
};

}  // namespace csp

#endif  // CSP_SYNC_WAIT_GROUP_HPP
