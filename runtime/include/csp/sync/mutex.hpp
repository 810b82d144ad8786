#ifndef CSP_SYNC_MUTEX_HPP
#define CSP_SYNC_MUTEX_HPP

// A semaphore and a mutex.

#include <chrono>
#include <csp/csp.hpp>
#include <csp/detail/permits.hpp>
#include <cstddef>
#include <limits>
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

  friend const Source& source_of(const holding& held) noexcept { return held.source_; }

 private:
  Source source_;
};

}  // namespace detail

class semaphore {
 public:
  using permit = detail::holding<detail::semaphore_header*,
                                 &detail::release_permit<detail::permit_holder::guard>>;

  // Starts with that many permits, which may be none. release() may add more.
  explicit semaphore(std::ptrdiff_t permits)
      : semaphore(permits, std::numeric_limits<std::ptrdiff_t>::max(),
                  detail::barging::after_brief_holds) {}

  // Parks until a permit is free.
  void acquire() const {
    if (!take_free(holder::caller)) wait_in_turn(holder::caller);
  }

  [[nodiscard]] bool try_acquire() const {
    return detail::try_acquire_in_turn(state_.get(), holder::caller);
  }

  // Parks for `limit` at most.
  template <class Rep, class Period>
  [[nodiscard]] bool try_acquire_for(std::chrono::duration<Rep, Period> limit) const {
    const auto expiry = csp::timeout(limit);
    const detail::permit_request request{state_.get(), holder::caller, channel_of(expiry)};
    return csp::take(request).has_value();
  }

  void release() const { detail::release_permit<holder::caller>(state_.get()); }

  // acquire() and try_acquire(), with the release left to the permit's destructor.
  permit hold() const {
    detail::semaphore_header* const source = state_.get();
    if (!take_free(holder::guard)) wait_in_turn(holder::guard);
    return {detail::adopt{}, source};
  }
  std::optional<permit> try_hold() const {
    if (!detail::try_acquire_in_turn(state_.get(), holder::guard)) return std::nullopt;
    return permit(detail::adopt{}, state_.get());
  }

 private:
  friend class condition_variable;
  friend class mutex;
  friend class rate_limiter;
  using holder = detail::permit_holder;

  semaphore(std::ptrdiff_t permits, std::ptrdiff_t limit, detail::barging rule)
      : state_(detail::adopt{}, detail::make_semaphore(static_cast<std::size_t>(permits),
                                                       static_cast<std::size_t>(limit), rule)) {
    if (permits < 0) throw std::invalid_argument("csp::semaphore needs a count of 0 or more");
  }

  explicit semaphore(const permit& held) : state_(source_of(held)) {}

  bool take_free(holder taker) const noexcept { return detail::try_acquire_fast(state_, taker); }

  [[gnu::noinline]] void wait_in_turn(holder taker) const {
    // Before the take, since a block that gave way with the permit would hold up all the others.
    if (detail::is_slice_over()) {
      csp::yield();
      // In a new slice, so that the waiter that it wakes runs next.
      if (detail::make_way_for_waiters(state_.get())) csp::yield();
      if (take_free(taker)) return;
    }
    csp::take(detail::permit_request{state_.get(), taker});
  }

  detail::semaphore_handle state_;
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
    detail::semaphore_header* const source = key_.state_.get();
    if (!key_.take_free(holder::guard)) key_.wait_in_turn(holder::guard);
    return {detail::adopt{}, source};
  }
  std::optional<guard> try_hold() const { return key_.try_hold(); }

 private:
  using holder = detail::permit_holder;

  semaphore key_{1, 1, detail::barging::after_brief_holds};
};

}  // namespace csp

#endif  // CSP_SYNC_MUTEX_HPP
