// What the linker's --wrap calls in place of the functions that runtime/wrapped_functions.cmake
// lists. Nothing else refers to this file, so the runtime also links without that option.

#include <threads.h>

#include <atomic>
#include <cfenv>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <functional>

#include "interpose/counted_calls.hpp"

// NOLINTBEGIN(bugprone-reserved-identifier, bugprone-macro-parentheses,
// readability-identifier-naming)

/// Declares `__real_name`, and begins the definition of its replacement.
#define CSP_WRAP(result, name, parameters)    \
  extern "C" result __real_##name parameters; \
  extern "C"                                  \
      [[gnu::visibility("default"), gnu::used]] CSP_ENTRY_POINT result __wrap_##name parameters

#define CSP_WRAP_LOCK(name, how, parameters, arguments)                 \
  CSP_WRAP(int, name, parameters) {                                     \
    return counted::how(lock, [=] { return __real_##name arguments; }); \
  }

/// It counts a call itself if it can pass it on by a function that does not.
#define CSP_WRAP_UNLESS_INTERPOSED(name, how, parameters, arguments)           \
  CSP_WRAP(int, pthread_##name, parameters) {                                  \
    const auto next = reinterpret_cast<decltype(&__real_pthread_##name)>(      \
        uncounted[interposed::name].load(std::memory_order_relaxed));          \
    if (CSP_UNLIKELY(next == nullptr)) return __real_pthread_##name arguments; \
    return counted::how(lock, [=] { return next arguments; });                 \
  }

#define CSP_WRAP_FLOATING_POINT(name, parameters, arguments) \
  CSP_WRAP(int, name, parameters) {                          \
    own_floating_point();                                    \
    return __real_##name arguments;                          \
  }

namespace csp::detail {
namespace {
std::atomic<void*> uncounted[interposed::function_count];
}  // namespace

CSP_PTHREAD_LOCK_FUNCTIONS(CSP_WRAP_UNLESS_INTERPOSED)

namespace {
[[gnu::constructor(101)]] void probe_for_interposition() noexcept {
#define CSP_ADDRESS_OF_REAL(name, ...) reinterpret_cast<void*>(&__real_pthread_##name),
  void* const real[] = {CSP_PTHREAD_LOCK_FUNCTIONS(CSP_ADDRESS_OF_REAL)};
  const bool is_counted = is_interposed(&__real_pthread_mutex_lock, &__real_pthread_mutex_unlock);
  for (int i = 0; i < interposed::function_count; ++i)
    uncounted[i] = is_counted ? interposed::target_behind(i, real[i]) : real[i];
}
}  // namespace

CSP_WRAP_LOCK(pthread_spin_lock, exclusive<lock_wait::unbounded>, (pthread_spinlock_t * lock),
              (lock))
CSP_WRAP_LOCK(pthread_spin_trylock, exclusive<lock_wait::none>, (pthread_spinlock_t * lock), (lock))
CSP_WRAP_LOCK(pthread_spin_unlock, unlocking, (pthread_spinlock_t * lock), (lock))

CSP_WRAP_LOCK(mtx_lock, exclusive<lock_wait::unbounded>, (mtx_t * lock), (lock))
CSP_WRAP_LOCK(mtx_timedlock, exclusive<lock_wait::timed>, (mtx_t * lock, const timespec* end),
              (lock, end))
CSP_WRAP_LOCK(mtx_unlock, unlocking, (mtx_t * lock), (lock))

CSP_WRAP(int, mtx_trylock, (mtx_t * lock)) {
  return counted::exclusive<lock_wait::none, thrd_busy>(lock,
                                                        [=] { return __real_mtx_trylock(lock); });
}

CSP_WRAP(void, call_once, (::once_flag * flag, void (*function)())) {
  counted::once(flag, [=] { return __real_call_once(flag, function), 0; });
}

CSP_WRAP_LOCK(ftrylockfile, exclusive<lock_wait::none>, (FILE * lock), (lock))

CSP_WRAP(void, flockfile, (FILE * file)) {
  counted::exclusive<lock_wait::unbounded>(file, [=] { return __real_flockfile(file), 0; });
}

CSP_WRAP(void, funlockfile, (FILE * file)) {
  counted::unlocking(file, [=] { return __real_funlockfile(file), 0; });
}

// A static's initialisation.

CSP_WRAP(int, __cxa_guard_acquire, (void* guard)) {
  return acquire_counted({key_of(guard), lock_wait::unbounded, lock_kind::static_guard},
                         [=] { return __real___cxa_guard_acquire(guard) != 0; })
             ? 1
             : 0;
}

CSP_WRAP(void, __cxa_guard_release, (void* guard)) {
  counted::unlocking(guard, [=] { return __real___cxa_guard_release(guard), 0; });
}

CSP_WRAP(void, __cxa_guard_abort, (void* guard)) {
  counted::unlocking(guard, [=] { return __real___cxa_guard_abort(guard), 0; });
}

#ifdef _LIBCPP_VERSION
// libc++'s std::call_once.
CSP_WRAP(void, _ZNSt3__111__call_onceERVmPvPFvS2_E,
         (volatile unsigned long* flag, void* argument, void (*function)(void*))) {
  counted::once(flag, [=] {
    return __real__ZNSt3__111__call_onceERVmPvPFvS2_E(flag, argument, function), 0;
  });
}
#else
// libstdc++'s std::future waits on a futex: the members _M_futex_wait_until, its _steady form, and
// _M_futex_notify_all of __atomic_futex_unsigned_base.

#define CSP_FUTURE_WAIT \
  _ZNSt28__atomic_futex_unsigned_base19_M_futex_wait_untilEPjjbNSt6chrono8durationIlSt5ratioILl1ELl1EEEENS2_IlS3_ILl1ELl1000000000EEEE
#define CSP_STEADY_FUTURE_WAIT \
  _ZNSt28__atomic_futex_unsigned_base26_M_futex_wait_until_steadyEPjjbNSt6chrono8durationIlSt5ratioILl1ELl1EEEENS2_IlS3_ILl1ELl1000000000EEEE
#define CSP_REAL(name) CSP_REAL_OF_EXPANDED(name)
#define CSP_REAL_OF_EXPANDED(name) __real_##name

#define CSP_WRAP_FUTURE_WAIT(name, clock)                                                          \
  CSP_WRAP(                                                                                        \
      bool, name,                                                                                  \
      (void* base, unsigned* word, unsigned seen, bool has_end, long seconds, long nanoseconds)) { \
    const auto real_wait = [=](const timespec* sooner) {                                           \
      return sooner == nullptr ? CSP_REAL(name)(base, word, seen, has_end, seconds, nanoseconds)   \
                               : CSP_REAL(CSP_STEADY_FUTURE_WAIT)(                                 \
                                     base, word, seen, true, sooner->tv_sec, sooner->tv_nsec);     \
    };                                                                                             \
    if (!counted::may_park_for_notification()) return real_wait(nullptr);                          \
    const timespec end{seconds, nanoseconds};                                                      \
    return await_change(word, seen, {clock, has_end ? &end : nullptr}, std::cref(real_wait));      \
  }

CSP_WRAP_FUTURE_WAIT(CSP_STEADY_FUTURE_WAIT, CLOCK_MONOTONIC)
CSP_WRAP_FUTURE_WAIT(CSP_FUTURE_WAIT, CLOCK_REALTIME)

CSP_WRAP(void, _ZNSt28__atomic_futex_unsigned_base19_M_futex_notify_allEPj, (unsigned* word)) {
  full_fence();  // Between the change of the word and the look for waiters.
  notify_parked_waiters(word, notified_waiters::all);
  __real__ZNSt28__atomic_futex_unsigned_base19_M_futex_notify_allEPj(word);
}
#endif

CSP_WRAP(locale_t, uselocale, (locale_t wanted)) {
  const locale_t before = __real_uselocale(wanted);
  if (wanted != nullptr && before != nullptr) own_locale(before);
  return before;
}

namespace {

signal_bits bits_of(const sigset_t& mask) noexcept {
  signal_bits bits = 0;
  std::memcpy(&bits, &mask, sizeof bits);
  return bits;
}

int change_signal_mask(int (*change)(int, const sigset_t*, sigset_t*), int how,
                       const sigset_t* wanted, sigset_t* saved) noexcept {
  if (wanted == nullptr) return change(how, wanted, saved);
  const signal_bits given = bits_of(*wanted);
  sigset_t unwanted;
  if (saved == nullptr) saved = &unwanted;
  if (const int failure = change(how, wanted, saved)) return failure;
  const signal_bits before = bits_of(*saved);
  const signal_bits changed = how == SIG_BLOCK ? before | given : before & ~given;
  own_signal_mask(before, how == SIG_SETMASK ? given : changed);
  return 0;
}

}  // namespace

CSP_WRAP(int, pthread_sigmask, (int how, const sigset_t* wanted, sigset_t* saved)) {
  return change_signal_mask(&__real_pthread_sigmask, how, wanted, saved);
}

CSP_WRAP(int, sigprocmask, (int how, const sigset_t* wanted, sigset_t* saved)) {
  return change_signal_mask(&__real_sigprocmask, how, wanted, saved);
}

CSP_WRAP_FLOATING_POINT(fesetround, (int mode), (mode))
CSP_WRAP_FLOATING_POINT(fesetenv, (const std::fenv_t* wanted), (wanted))
CSP_WRAP_FLOATING_POINT(feupdateenv, (const std::fenv_t* wanted), (wanted))
CSP_WRAP_FLOATING_POINT(feholdexcept, (std::fenv_t * saved), (saved))
CSP_WRAP_FLOATING_POINT(feclearexcept, (int flags), (flags))
CSP_WRAP_FLOATING_POINT(feraiseexcept, (int flags), (flags))
CSP_WRAP_FLOATING_POINT(fesetexceptflag, (const std::fexcept_t* saved, int flags), (saved, flags))
CSP_WRAP_FLOATING_POINT(fesetmode, (const void* wanted), (wanted))
CSP_WRAP_FLOATING_POINT(feenableexcept, (int flags), (flags))
CSP_WRAP_FLOATING_POINT(fedisableexcept, (int flags), (flags))

}  // namespace csp::detail

// NOLINTEND(bugprone-reserved-identifier, bugprone-macro-parentheses,
// readability-identifier-naming)
