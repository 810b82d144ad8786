#ifndef CSP_SYNC_CONDITION_VARIABLE_HPP
#define CSP_SYNC_CONDITION_VARIABLE_HPP

// A waiter joins the queue before it lets go of its lock, so it misses no notification. One that
// is notified and cancelled at once passes the notification on.

#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <exception>
#include <list>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <stdexcept>
#include <type_traits>
#include <utility>

#include <csp/csp.hpp>
#include <csp/sync/mutex.hpp>
#include <csp/sync/shared_mutex.hpp>

namespace csp {
namespace detail {

class condition_queue : immovable {
 public:
  /// A place in the queue, which it keeps alive: its condition may be destroyed once notified.
  class waiter : immovable {
   public:
    explicit waiter(std::shared_ptr<condition_queue> queue) : queue_(std::move(queue)) {
      const std::lock_guard guard(queue_->lock_);
      place_ = queue_->waiters_.insert(queue_->waiters_.end(), this);
    }
    ~waiter() {
      if (!has_left_ && leave()) queue_->notify_one();
    }

    const chan<unit>& notification() const noexcept { return notification_; }

    /// True if it was notified.
    bool leave() noexcept {
      has_left_ = true;
      const std::lock_guard guard(queue_->lock_);
      if (!is_notified_) queue_->waiters_.erase(place_);
      return is_notified_;
    }

   private:
    friend condition_queue;

    std::shared_ptr<condition_queue> queue_;
    chan<unit> notification_;
    std::list<waiter*>::iterator place_;
    bool is_notified_ = false;
    bool has_left_ = false;
  };

  /// False if nobody waits.
  bool notify_one() {
    std::unique_lock guard(lock_);
    if (waiters_.empty()) return false;
    waiters_.front()->is_notified_ = true;
    const chan<unit> notification = waiters_.front()->notification_;
    waiters_.pop_front();
    guard.unlock();
    csp::close(notification);
    return true;
  }

  /// Those who come meanwhile stand behind those who wait now.
  void notify_all() {
    std::unique_lock guard(lock_);
    std::size_t left = waiters_.size();
    guard.unlock();
    while (left > 0 && notify_one()) --left;
  }

 private:
  std::mutex lock_;
  std::list<waiter*> waiters_;
};

}  // namespace detail

/// As std::condition_variable_any, but it parks. A lock is a guard from hold() or hold_shared(), a
/// std::unique_lock or std::shared_lock, or anything else with lock() and unlock(). Every wait ends
/// with it locked again, also one that throws csp::cancelled.
class condition_variable {
 public:
  condition_variable() = default;
  // A move copies, so that the handle which is left still works.
  condition_variable(const condition_variable&) = default;
  condition_variable& operator=(const condition_variable&) = default;

  void notify_one() const { queue_->notify_one(); }
  /// The handle is copied, since the first to wake may destroy the condition.
  void notify_all() const { std::shared_ptr<detail::condition_queue>(queue_)->notify_all(); }

  template <class Lock>
  void wait(Lock& lock) const {
    wait_or(lock, receiver<unit>());
  }
  template <class Lock, class Predicate>
  void wait(Lock& lock, Predicate is_met) const {
    while (!is_met()) wait_or(lock, receiver<unit>());
  }

  template <class Lock, class Rep, class Period>
  std::cv_status wait_for(Lock& lock, std::chrono::duration<Rep, Period> limit) const {
    return wait_or(lock, csp::timer(limit));
  }
  template <class Lock, class Rep, class Period, class Predicate>
  bool wait_for(Lock& lock, std::chrono::duration<Rep, Period> limit, Predicate is_met) const {
    const receiver<unit> expiry = csp::timer(limit);
    for (bool has_expired = false; !is_met();) {
      if (has_expired) return false;
      has_expired = wait_or(lock, expiry) == std::cv_status::timeout;
    }
    return true;
  }

  template <class Lock, class Clock, class Duration>
  std::cv_status wait_until(Lock& lock, std::chrono::time_point<Clock, Duration> deadline) const {
    wait_or(lock, csp::timer(time_to(deadline)));
    return time_to(deadline).count() > 0 ? std::cv_status::no_timeout : std::cv_status::timeout;
  }
  template <class Lock, class Clock, class Duration, class Predicate>
  bool wait_until(Lock& lock, std::chrono::time_point<Clock, Duration> deadline,
                  Predicate is_met) const {
    for (bool has_expired = false; !is_met();) {
      if (has_expired) return false;
      has_expired = wait_until(lock, deadline) == std::cv_status::timeout;
    }
    return true;
  }

 private:
  /// In floating point, so that time_point::min() and max() do not overflow.
  template <class Clock, class Duration>
  static auto time_to(std::chrono::time_point<Clock, Duration> deadline) {
    using exact = std::chrono::duration<long double, std::nano>;
    if constexpr (std::is_same_v<Clock, std::chrono::steady_clock>) {
      return exact(deadline.time_since_epoch()) - exact(csp::now().time_since_epoch());
    } else {
      return exact(deadline.time_since_epoch()) - exact(Clock::now().time_since_epoch());
    }
  }

  // Each gives something with lock() and unlock() that cspc can see into, as it cannot into the
  // standard library's wrappers.

  struct permit_lock {
    void lock() const { source.acquire(); }
    void unlock() const { source.release(); }
    semaphore source;
  };
  template <class Mutex>
  struct reader_lock {
    void lock() const { source.lock_shared(); }
    void unlock() const { source.unlock_shared(); }
    Mutex source;
  };

  template <class Lock>
  static Lock& lock_behind(const Lock& lock) noexcept {
    return const_cast<Lock&>(lock);  // The parameter is const so that the overloads below win.
  }
  template <class Mutex>
  static Mutex& lock_behind(const std::unique_lock<Mutex>& lock) {
    require(lock.owns_lock());
    return *lock.mutex();
  }
  template <class Mutex>
  static reader_lock<Mutex&> lock_behind(const std::shared_lock<Mutex>& lock) {
    require(lock.owns_lock());
    return {*lock.mutex()};
  }
  static permit_lock lock_behind(const mutex::guard& guard) {
    require(source_of(guard) != nullptr);
    return {semaphore(guard)};
  }
  static shared_mutex lock_behind(const shared_mutex::guard& guard) {
    require(source_of(guard) != nullptr);
    return shared_mutex(source_of(guard));
  }
  static reader_lock<shared_mutex> lock_behind(const shared_mutex::shared_guard& guard) {
    require(source_of(guard) != nullptr);
    return {shared_mutex(source_of(guard))};
  }

  static void require(bool is_held) {
    if (!is_held) throw std::logic_error("csp::condition_variable: the lock is not held");
  }

  template <class Lock>
  std::cv_status wait_or(Lock& lock, const receiver<unit>& expiry) const {
    auto&& held = lock_behind(lock);
    bool is_notified = false;
    std::exception_ptr interruption;
    {
      detail::condition_queue::waiter place(queue_);
      held.unlock();
      try {
        csp::alts_priority(place.notification(), expiry);
        is_notified = place.leave();
      } catch (...) {
        interruption = std::current_exception();
      }
    }
    {
      const cancellation_shield shield;
      held.lock();
    }
    if (interruption) std::rethrow_exception(interruption);
    return is_notified ? std::cv_status::no_timeout : std::cv_status::timeout;
  }

  std::shared_ptr<detail::condition_queue> queue_ = std::make_shared<detail::condition_queue>();
};

}  // namespace csp

#endif  // CSP_SYNC_CONDITION_VARIABLE_HPP
