#ifndef CSP_SRC_INTERPOSE_COUNTED_CALLS_HPP
#define CSP_SRC_INTERPOSE_COUNTED_CALLS_HPP

// How the runtime sees a lock being taken in code that knows nothing of csp.
//
// It defines pthread's lock and condition functions itself (pthread_locks.cpp), and the dynamic
// linker sends every library's calls there. That cannot work in a plugin whose host has no runtime.
// So the linker's --wrap also diverts the calls of whatever is linked with the runtime
// (wrappers.cpp), which covers the rarer kinds of lock as well.

#include <pthread.h>
#include <threads.h>

#include <cerrno>
#include <cstdio>
#include <functional>

#include "block/lock_sharing.hpp"
#include "interpose/library_waits.hpp"
#include "scheduler/notifications.hpp"

// X(name, how it is counted, parameters, arguments). Those from `once` on may be unwound through.
#define CSP_PTHREAD_LOCK_FUNCTIONS(X)                                                             \
  X(mutex_lock, locking_mutex, (pthread_mutex_t * lock) noexcept, (lock))                         \
  X(mutex_trylock, exclusive<lock_wait::none>, (pthread_mutex_t * lock) noexcept, (lock))         \
  X(mutex_timedlock, exclusive<lock_wait::timed>,                                                 \
    (pthread_mutex_t * lock, const timespec* end) noexcept, (lock, end))                          \
  X(mutex_clocklock, exclusive<lock_wait::timed>,                                                 \
    (pthread_mutex_t * lock, clockid_t clock, const timespec* end) noexcept, (lock, clock, end))  \
  X(mutex_unlock, unlocking_mutex, (pthread_mutex_t * lock) noexcept, (lock))                     \
  X(rwlock_rdlock, shared<lock_wait::unbounded>, (pthread_rwlock_t * lock) noexcept, (lock))      \
  X(rwlock_tryrdlock, shared<lock_wait::none>, (pthread_rwlock_t * lock) noexcept, (lock))        \
  X(rwlock_timedrdlock, shared<lock_wait::timed>,                                                 \
    (pthread_rwlock_t * lock, const timespec* end) noexcept, (lock, end))                         \
  X(rwlock_clockrdlock, shared<lock_wait::timed>,                                                 \
    (pthread_rwlock_t * lock, clockid_t clock, const timespec* end) noexcept, (lock, clock, end)) \
  X(rwlock_wrlock, exclusive<lock_wait::unbounded>, (pthread_rwlock_t * lock) noexcept, (lock))   \
  X(rwlock_trywrlock, exclusive<lock_wait::none>, (pthread_rwlock_t * lock) noexcept, (lock))     \
  X(rwlock_timedwrlock, exclusive<lock_wait::timed>,                                              \
    (pthread_rwlock_t * lock, const timespec* end) noexcept, (lock, end))                         \
  X(rwlock_clockwrlock, exclusive<lock_wait::timed>,                                              \
    (pthread_rwlock_t * lock, clockid_t clock, const timespec* end) noexcept, (lock, clock, end)) \
  X(rwlock_unlock, unlocking, (pthread_rwlock_t * lock) noexcept, (lock))                         \
  X(cond_signal, notifying<notified_waiters::first>, (pthread_cond_t * lock) noexcept, (lock))    \
  X(cond_broadcast, notifying<notified_waiters::all>, (pthread_cond_t * lock) noexcept, (lock))   \
  X(once, once, (pthread_once_t * lock, void (*function)()), (lock, function))                    \
  X(cond_wait, waiting(held), (pthread_cond_t * lock, pthread_mutex_t * held), (lock, held))      \
  X(cond_timedwait, waiting(held, end),                                                           \
    (pthread_cond_t * lock, pthread_mutex_t * held, const timespec* end), (lock, held, end))      \
  X(cond_clockwait, waiting(held, end, clock),                                                    \
    (pthread_cond_t * lock, pthread_mutex_t * held, clockid_t clock, const timespec* end),        \
    (lock, held, clock, end))

/// Each makes a call that gives 0 for success, and counts what that did to the caller's holds.
namespace csp::detail::counted {

constexpr lock_kind kind_of(const pthread_mutex_t* /*lock*/) noexcept { return lock_kind::mutex; }
constexpr lock_kind kind_of(const pthread_rwlock_t* /*lock*/) noexcept {
  return lock_kind::read_write;
}
constexpr lock_kind kind_of(const pthread_spinlock_t* /*lock*/) noexcept { return lock_kind::spin; }
constexpr lock_kind kind_of(const mtx_t* /*lock*/) noexcept { return lock_kind::c11_mutex; }
constexpr lock_kind kind_of(const FILE* /*lock*/) noexcept { return lock_kind::file; }

/// Null if the thread must be looked up, or lists its locks.
CSP_INLINE thread_state* plainly_counting_thread() noexcept {
  auto* const self = static_cast<thread_state*>(read_thread_slot<lasting_slot>());
  return CSP_LIKELY(self != nullptr && !self->sharing.lists_locks) ? self : nullptr;
}

template <class Call>
[[gnu::noinline]] int locking_in_full(lock_request request, int busy, Call call) noexcept {
  int status = busy;
  acquire_counted(request, [&status, call] {
    status = call();
    return status == 0 || status == EOWNERDEAD;
  });
  return status;
}

template <class Call>
CSP_INLINE int locking(lock_request request, int busy, Call call) {
  thread_state* const self = plainly_counting_thread();
  if (CSP_UNLIKELY(self == nullptr)) return locking_in_full(request, busy, call);
  const int status = call();
  if (CSP_LIKELY(status == 0 || status == EOWNERDEAD)) begin_hold(*self);
  return status;
}

/// A mutex of the default kind cannot fail to lock. So it is counted first, and the call is a jump.
template <class Call>
CSP_INLINE int locking_mutex(const pthread_mutex_t* lock, Call call) {
  thread_state* const self = plainly_counting_thread();
  if (CSP_UNLIKELY(self == nullptr || lock->__data.__kind != PTHREAD_MUTEX_DEFAULT))
    return locking_in_full({key_of(lock), lock_wait::unbounded, lock_kind::mutex}, EBUSY, call);
  begin_hold(*self);
  return call();
}

template <lock_wait Wait, int Busy = EBUSY, class Lock, class Call>
CSP_INLINE int exclusive(const Lock* lock, Call call) {
  return locking({key_of(lock), Wait, kind_of(lock)}, Busy, call);
}

template <lock_wait Wait, class Call>
CSP_INLINE int shared(const pthread_rwlock_t* lock, Call call) {
  return locking({key_of(lock) | shared_hold, Wait, lock_kind::read_write}, EBUSY, call);
}

template <class Call>
[[gnu::noinline]] int unlocking_in_full(const volatile void* lock, Call call) {
  const int status = call();
  if (status == 0) release_counted(key_of(lock));
  return status;
}

template <class Call>
CSP_INLINE int unlocking(const volatile void* lock, Call call) {
  thread_state* const self = plainly_counting_thread();
  if (CSP_UNLIKELY(self == nullptr)) return unlocking_in_full(lock, call);
  const int status = call();
  if (CSP_LIKELY(status == 0)) end_hold(*self);
  return status;
}

/// glibc unlocks a mutex of the default kind without a check, so that call can be a jump too.
template <class Call>
CSP_INLINE int unlocking_mutex(const pthread_mutex_t* lock, Call call) {
  thread_state* const self = plainly_counting_thread();
  if (CSP_UNLIKELY(self == nullptr || lock->__data.__kind != PTHREAD_MUTEX_DEFAULT))
    return unlocking_in_full(lock, call);
  end_hold(*self);
  return call();
}

/// The flag counts as a lock throughout the call, which may throw.
template <class Call>
CSP_INLINE int once(const volatile void* flag, Call call) {
  struct release_at_exit {
    ~release_at_exit() { release_counted(key); }
    lock_key key;
  };
  acquire_counted({key_of(flag), lock_wait::unbounded, lock_kind::once_flag}, [] { return true; });
  const release_at_exit held{key_of(flag)};
  return call();
}

template <notified_waiters Which, class Call>
CSP_INLINE int notifying(const void* condition, Call call) {
  notify_parked_waiters(condition, Which);
  return call();
}

CSP_INLINE bool may_park_for_notification() noexcept {
  const thread_state* const self = attached_state;
  return self != nullptr && self->sharing.lists_locks && can_park_on_thread(*self);
}

/// A condition's wait ends with the mutex held, as it began, so there is nothing to count.
CSP_INLINE auto waiting(pthread_mutex_t* held, const timespec* end = nullptr,
                        clockid_t clock = either_clock) noexcept {
  return [=](pthread_cond_t* condition, const auto& call) {
    return may_park_for_notification()
               ? await_condition(condition, held, {clock, end}, std::cref(call))
               : call();
  };
}

}  // namespace csp::detail::counted

namespace csp::detail {

using mutex_function = int (*)(pthread_mutex_t*);

/// Whether a call of `lock` passes through this copy of the runtime's pthread_mutex_lock.
CSP_PRIVATE_TO_COPY bool is_interposed(mutex_function lock, mutex_function unlock) noexcept;

namespace interposed {

#define CSP_ENUMERATE(name, ...) name,
enum function : std::uint8_t { CSP_PTHREAD_LOCK_FUNCTIONS(CSP_ENUMERATE) function_count };

/// What this copy's function `which` passes its calls to, if `entry` is that very function. Else
/// null.
CSP_PRIVATE_TO_COPY void* target_behind(int which, const void* entry) noexcept;

}  // namespace interposed
}  // namespace csp::detail

#endif  // CSP_SRC_INTERPOSE_COUNTED_CALLS_HPP
