// A semaphore, a mutex and a wait group that park a block instead of blocking its worker.
//
// Each is a copyable handle whose copies share one state, and waits by taking from a channel. So
// parked waiters are served first in, first out, a cancelled waiter has acquired nothing, and a
// plain thread that calls one simply blocks. Only the members that say so park.
#ifndef CSP_SYNC_HPP
#define CSP_SYNC_HPP

#include <chrono>
#include <csp/csp.hpp>
#include <csp/detail/permits.hpp>
#include <cstddef>
#include <limits>
#include <memory>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <utility>

namespace csp {
namespace detail {

// Gives back, once, what was acquired from a `Source`, which is a pointer and so may be null. It
// may move to another block or thread.
template <class Source, void (*GiveBack)(const Source&)>
class [[nodiscard]] holding {
 public:
  holding(adopt /*unused*/, Source source) noexcept : source_(std::move(source)) {}
  holding(holding&& other) noexcept : source_(std::exchange(other.source_, nullptr)) {}
  holding& operator=(holding&& other) noexcept {
    if (this != &other) {
      release();
      source_ = std::exchange(other.source_, nullptr);
    }
    return *this;
  }
  ~holding() { release(); }

  void release() {
    if (const Source source = std::exchange(source_, nullptr)) GiveBack(source);
  }

 private:
  Source source_;
};

template <permit_holder Holder>
void release_permit(channel_header* const& source) {
  if (!give_permit(source, Holder)) throw std::logic_error("csp: released a lock that is not held");
}

// What the copies of a wait group share.
struct work_count {
  void add(std::ptrdiff_t change) {
    std::unique_lock lock(mutex);
    if (change < -count) throw std::logic_error("csp::wait_group: more done than added");
    count += change;
    if (count != 0) return;
    const auto woken = std::exchange(waiters, std::nullopt);
    lock.unlock();
    if (woken) csp::close(*woken);
  }

  std::mutex mutex;
  std::ptrdiff_t count = 0;
  std::optional<chan<unit>> waiters;
};

inline void finish_work(const std::shared_ptr<work_count>& work) { work->add(-1); }

}  // namespace detail

class semaphore {
 public:
  using permit = detail::holding<detail::channel_header*,
                                 &detail::release_permit<detail::permit_holder::guard>>;

  // Starts with that many permits, which may be none. release() may add more.
  explicit semaphore(std::ptrdiff_t permits)
      : semaphore(permits, std::numeric_limits<std::ptrdiff_t>::max(),
                  detail::overtaking::after_brief_holds) {}

  // Parks until a permit is free.
  void acquire() const {
    if (!take_free(holder::caller)) wait_in_turn(holder::caller);
  }

  [[nodiscard]] bool try_acquire() const { return csp::poll(free_).has_value(); }

  // Parks for `limit` at most.
  template <class Rep, class Period>
  [[nodiscard]] bool try_acquire_for(std::chrono::duration<Rep, Period> limit) const {
    return csp::alts_priority(free_, csp::timeout(limit)).index() == 0;
  }

  void release() const { detail::release_permit<holder::caller>(channel_of(free_)); }

  // acquire() and try_acquire(), with the release left to the permit's destructor.
  permit hold() const {
    if (!take_free(holder::guard)) wait_in_turn(holder::guard);
    return taken_permit();
  }
  std::optional<permit> try_hold() const {
    if (!try_acquire()) return std::nullopt;
    detail::add_permit_guard(channel_of(free_));
    return taken_permit();
  }

 private:
  friend class mutex;
  friend class rate_limiter;
  using holder = detail::permit_holder;

  semaphore(std::ptrdiff_t permits, std::ptrdiff_t limit, detail::overtaking rule)
      : free_(detail::adopt{}, detail::make_permits(static_cast<std::size_t>(permits),
                                                    static_cast<std::size_t>(limit), rule)) {
    if (permits < 0) throw std::invalid_argument("csp::semaphore needs a count of 0 or more");
  }

  bool take_free(holder taker) const noexcept { return detail::take_free_permit(free_, taker); }

  permit taken_permit() const { return {detail::adopt{}, channel_of(free_)}; }

  [[gnu::noinline]] void wait_in_turn(holder taker) const {
    // Before the take, since a block that gave way with the permit would hold up all the others.
    if (detail::is_slice_over()) {
      csp::yield();
      // In a new slice, so that the taker that it wakes runs next.
      if (detail::make_way_for_takers(channel_of(free_))) csp::yield();
      if (take_free(taker)) return;
    }
    csp::take(free_);
    if (taker == holder::guard) detail::add_permit_guard(channel_of(free_));
    detail::note_permit_taken();
  }

  receiver<unit> free_;
};

// May be held across a park. It is not recursive. Prefer hold() to std::lock_guard, whose
// constructor would keep a stack while it waits.
class mutex {
 public:
  using guard = semaphore::permit;

  // Parks until the mutex is free.
  void lock() const {
    if (!key_.take_free(holder::caller)) key_.wait_in_turn(holder::caller);
  }
  [[nodiscard]] bool try_lock() const { return key_.try_acquire(); }
  // Throws std::logic_error if it is not locked.
  void unlock() const { key_.release(); }

  guard hold() const {
    if (!key_.take_free(holder::guard)) key_.wait_in_turn(holder::guard);
    return key_.taken_permit();
  }
  std::optional<guard> try_hold() const { return key_.try_hold(); }

 private:
  using holder = detail::permit_holder;

  semaphore key_{1, 1, detail::overtaking::after_brief_holds};
};

// Counts unfinished work. It can be used again once the count has come back to zero.
class wait_group {
 public:
  using member = detail::holding<std::shared_ptr<detail::work_count>, &detail::finish_work>;

  // Throws std::logic_error, and changes nothing, if the count would go below zero.
  void add(std::ptrdiff_t change = 1) const { state_->add(change); }

  void done() const { add(-1); }

  // add(), with done() left to the member's destructor, so that an exception cannot skip it.
  member enter() const {
    add();
    return {detail::adopt{}, state_};
  }

  // Parks until the count is zero.
  void wait() const { csp::take(idle()); }

  // Closes when the count is next zero: wait() as an arm of alts.
  receiver<unit> idle() const {
    const std::lock_guard lock(state_->mutex);
    if (state_->count == 0) {
      const chan<unit> already;
      csp::close(already);
      return already;
    }
    if (!state_->waiters) state_->waiters.emplace();
    return *state_->waiters;
  }

 private:
  std::shared_ptr<detail::work_count> state_ = std::make_shared<detail::work_count>();
};

}  // namespace csp

#endif
