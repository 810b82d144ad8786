#include "interpose/library_waits.hpp"

#include <cerrno>
#include <chrono>
#include <new>
#include <optional>

#include "scheduler/notifications.hpp"

namespace csp::detail {
namespace {

timespec monotonic_timespec(steady::time_point time) noexcept {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(time.time_since_epoch());
  return {seconds.count(), (time.time_since_epoch() - seconds).count()};
}

/// Nothing if the limit has passed or is not valid, which the library is left to say.
std::optional<steady::time_point> steady_end_of(wait_limit limit) noexcept {
  constexpr std::time_t century = std::time_t{100} * 365 * 24 * 3600;
  if (limit.end == nullptr) return steady::time_point::max();
  const timespec end = *limit.end;
  // The system's clock has run for decades, and the monotonic one has not.
  if (limit.clock == either_clock)
    limit.clock = end.tv_sec > std::time(nullptr) / 2 ? CLOCK_REALTIME : CLOCK_MONOTONIC;
  timespec now{};
  if (end.tv_nsec < 0 || end.tv_nsec >= std::nano::den || clock_gettime(limit.clock, &now) != 0 ||
      end.tv_sec < now.tv_sec)
    return std::nullopt;
  if (end.tv_sec - now.tv_sec > century) return steady::time_point::max();
  const auto left = std::chrono::seconds(end.tv_sec - now.tv_sec) +
                    std::chrono::nanoseconds(end.tv_nsec - now.tv_nsec);
  return left.count() > 0 ? std::optional(steady::now() + left) : std::nullopt;
}

/// Another process's notification is never seen.
bool is_process_shared(const pthread_mutex_t& lock) noexcept {
  constexpr int process_shared_bit = 128;
  return (lock.__data.__kind & process_shared_bit) != 0;
}

}  // namespace

int await_condition(pthread_cond_t* condition, pthread_mutex_t* held, wait_limit limit,
                    const std::function<int()>& real_wait) {
  const std::optional<steady::time_point> end = steady_end_of(limit);
  if (!end || is_process_shared(*held)) return real_wait();
  try {
    const notification_wait wait(condition, *end);
    int status = 0;
    const auto wait_until = [&](steady::time_point sooner) {
      const timespec time = monotonic_timespec(sooner);
      status = pthread_cond_clockwait(condition, held, CLOCK_MONOTONIC, &time);
      return status != ETIMEDOUT;
    };
    if (wait.await_other_threads(wait_until)) return status != ETIMEDOUT ? status : 0;
    status = pthread_mutex_unlock(held);
    if (status != 0) return status;
    const bool is_woken = wait.park();
    status = pthread_mutex_lock(held);
    if (status != 0 || is_woken || wait.is_notified()) return status;
  } catch (const std::bad_alloc&) {
    return 0;  // A spurious wake-up.
  }
  return real_wait();
}

bool await_change(const unsigned* word, unsigned seen, wait_limit limit,
                  const std::function<bool(const timespec* sooner)>& real_wait) {
  const std::optional<steady::time_point> end = steady_end_of(limit);
  if (!end) return real_wait(nullptr);
  try {
    const notification_wait wait(word, *end);
    const auto wait_until = [&](steady::time_point sooner) {
      const timespec time = monotonic_timespec(sooner);
      return real_wait(&time);
    };
    if (wait.await_other_threads(wait_until) || __atomic_load_n(word, __ATOMIC_SEQ_CST) != seen ||
        wait.park_and_poll())
      return true;
  } catch (const std::bad_alloc&) {
    return true;  // A spurious wake-up.
  }
  return real_wait(nullptr);
}

}  // namespace csp::detail
