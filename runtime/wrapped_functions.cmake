# Sets csp_wrap_options: the linker's options that let the runtime see locks being taken, waits
# for a notification, and the floating-point environment, the locale or the signal mask being changed.
# See src/interpose/counted_calls.hpp.
include(CheckCXXSymbolExists)

set(interposed mutex_lock mutex_trylock mutex_timedlock mutex_clocklock mutex_unlock
               rwlock_rdlock rwlock_tryrdlock rwlock_timedrdlock rwlock_clockrdlock
               rwlock_wrlock rwlock_trywrlock rwlock_timedwrlock rwlock_clockwrlock rwlock_unlock
               cond_signal cond_broadcast once cond_wait cond_timedwait cond_clockwait)
list(TRANSFORM interposed PREPEND pthread_)
set(wrapped ${interposed} pthread_spin_lock pthread_spin_trylock pthread_spin_unlock
            mtx_lock mtx_trylock mtx_timedlock mtx_unlock call_once
            flockfile ftrylockfile funlockfile
            __cxa_guard_acquire __cxa_guard_release __cxa_guard_abort
            fesetround fesetenv feupdateenv feholdexcept feclearexcept feraiseexcept
            fesetexceptflag fesetmode feenableexcept fedisableexcept
            uselocale pthread_sigmask sigprocmask)
check_cxx_symbol_exists(_LIBCPP_VERSION cstddef CSP_USES_LIBCXX)
if(CSP_USES_LIBCXX)
  list(APPEND wrapped _ZNSt3__111__call_onceERVmPvPFvS2_E)
else()
  set(futex _ZNSt28__atomic_futex_unsigned_base)
  set(until EPjjbNSt6chrono8durationIlSt5ratioILl1ELl1EEEENS2_IlS3_ILl1ELl1000000000EEEE)
  list(APPEND wrapped ${futex}19_M_futex_wait_until${until} ${futex}19_M_futex_notify_allEPj
                      ${futex}26_M_futex_wait_until_steady${until})
endif()

list(TRANSFORM wrapped PREPEND --wrap= OUTPUT_VARIABLE csp_wrap_options)
if(NOT BUILD_SHARED_LIBS)
  # In a static link the runtime calls glibc's functions by their internal names. Its references
  # are weak, so each function is drawn in by yet another of its names.
  set(other_names __pthread_mutex_lock __pthread_mutex_trylock __pthread_mutex_timedlock
                  __pthread_mutex_clocklock __pthread_mutex_unlock __pthread_once
                  __pthread_rwlock_rdlock __pthread_rwlock_wrlock __pthread_rwlock_unlock
                  ___pthread_rwlock_timedrdlock64 ___pthread_rwlock_clockrdlock64
                  ___pthread_rwlock_timedwrlock64 ___pthread_rwlock_clockwrlock64
                  __pthread_cond_signal __pthread_cond_broadcast __pthread_cond_wait)
  list(TRANSFORM other_names PREPEND --undefined=)
  list(APPEND csp_wrap_options ${other_names} --undefined=__wrap_pthread_once)
endif()
