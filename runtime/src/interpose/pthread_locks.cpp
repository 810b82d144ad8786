// The runtime's own pthread_mutex_lock and the like. Each counts, and calls the function that the
// program would have reached without it.

#include <dlfcn.h>

#include <atomic>

#include "interpose/counted_calls.hpp"

namespace csp::detail::interposed {

// A sanitizer that is linked into the program, and a static glibc, have a second name for each.
#define CSP_DECLARE_OTHER_NAMES(name, ...)                                   \
  [[gnu::weak]] void sanitizer_##name() asm("__interceptor_pthread_" #name); \
  [[gnu::weak]] void static_##name() asm("___pthread_" #name);
CSP_PTHREAD_LOCK_FUNCTIONS(CSP_DECLARE_OTHER_NAMES)

namespace {

struct function_names {
  const char* usual;
  void (*in_sanitizer)();
  void (*in_static_libc)();
};

#define CSP_LIST_NAMES(name, ...) {"pthread_" #name, &sanitizer_##name, &static_##name},
const function_names names[] = {CSP_PTHREAD_LOCK_FUNCTIONS(CSP_LIST_NAMES)};

std::atomic<void*> targets[function_count];

template <class Function>
mutex_function as_mutex_function(Function* address) noexcept {
  // Compilers accept a cast between unlike function types only by way of this one.
  return reinterpret_cast<mutex_function>(reinterpret_cast<void (*)()>(address));
}

bool calls_back(mutex_function lock, mutex_function unlock) noexcept {
  static std::atomic<void*> real;
  static std::atomic<bool> was_called;
  const mutex_function noting = [](pthread_mutex_t* probe) {
    was_called = true;
    return as_mutex_function(real.load())(probe);
  };
  was_called = false;
  real = targets[mutex_lock].load();
  targets[mutex_lock] = reinterpret_cast<void*>(noting);
  pthread_mutex_t probe = PTHREAD_MUTEX_INITIALIZER;
  lock(&probe);
  unlock(&probe);
  targets[mutex_lock] = real.load();
  return was_called;
}

/// A static glibc has no name by which to draw in the functions that try a read-write lock.
template <function Timed>
int try_by_timing_out(pthread_rwlock_t* lock) noexcept {
  const timespec past{};
  const int status = reinterpret_cast<int (*)(pthread_rwlock_t*, const timespec*)>(
      targets[Timed].load())(lock, &past);
  return status == ETIMEDOUT || status == EDEADLK ? EBUSY : status;
}

/// Before 2.36, glibc's dlsym gives the first version of a function. Four of x86-64's take a
/// condition of another layout. No lookup here may fail, since that would allocate.
void* next_definition(int which) noexcept {
  const char* const name = names[which].usual;
  void* const found = dlsym(RTLD_NEXT, name);
#ifdef __x86_64__
  const bool has_old_layout = which >= cond_signal && which != once && which != cond_clockwait;
  if (has_old_layout && found == dlvsym(RTLD_NEXT, name, "GLIBC_2.2.5"))
    return dlvsym(RTLD_NEXT, name, "GLIBC_2.3.2");
#endif
  return found;
}

/// At start-up, or at the first lock if that comes sooner. A target must never lead back here: the
/// first definition does unless this one is hidden, and a sanitizer's does if it comes earlier.
[[gnu::constructor(101), gnu::noinline]] void find_targets() noexcept {
  if (targets[0].load() != nullptr) return;
  const bool is_static = names[0].in_static_libc != nullptr;
  for (int i = 0; i < function_count; ++i) {
    targets[i] = is_static ? reinterpret_cast<void*>(names[i].in_static_libc) : next_definition(i);
  }
  if (is_static) {
    targets[rwlock_tryrdlock] = reinterpret_cast<void*>(&try_by_timing_out<rwlock_timedrdlock>);
    targets[rwlock_trywrlock] = reinterpret_cast<void*>(&try_by_timing_out<rwlock_timedwrlock>);
    return;
  }
  const auto first = [](int which) { return dlsym(RTLD_DEFAULT, names[which].usual); };
  if (first(mutex_lock) == nullptr) fatal("a static link needs csp's flags, and glibc 2.34");
  const bool is_hidden =
      !calls_back(as_mutex_function(first(mutex_lock)), as_mutex_function(first(mutex_unlock)));
  const bool precedes_sanitizer = names[mutex_lock].in_sanitizer != nullptr &&
                                  !calls_back(as_mutex_function(names[mutex_lock].in_sanitizer),
                                              as_mutex_function(names[mutex_unlock].in_sanitizer));
  for (int i = 0; i < function_count; ++i) {
    if (is_hidden) targets[i] = first(i);
    if (precedes_sanitizer && names[i].in_sanitizer != nullptr)
      targets[i] = reinterpret_cast<void*>(names[i].in_sanitizer);
  }
}

/// Without the `noexcept`, a call from a `noexcept` function could not be a jump.
template <function Called, class... Arguments>
using target_type = int (*)(Arguments...) noexcept(Called < once);

template <function Called, class... Arguments>
[[gnu::noinline]] int find_and_call(Arguments... arguments) noexcept(Called < once) {
  find_targets();
  return reinterpret_cast<target_type<Called, Arguments...>>(targets[Called].load())(arguments...);
}

template <function Called, class... Arguments>
CSP_INLINE int call_target(Arguments... arguments) {
  void* const target = targets[Called].load(std::memory_order_relaxed);
  if (CSP_UNLIKELY(target == nullptr)) return find_and_call<Called>(arguments...);
  return reinterpret_cast<target_type<Called, Arguments...>>(target)(arguments...);
}

}  // namespace
}  // namespace csp::detail::interposed

bool csp::detail::is_interposed(mutex_function lock, mutex_function unlock) noexcept {
  interposed::find_targets();
  return interposed::calls_back(lock, unlock);
}

// NOLINTBEGIN(bugprone-macro-parentheses, readability-inconsistent-declaration-parameter-name)
#define CSP_INTERPOSE(name, how, parameters, arguments)                                         \
  extern "C"                                                                                    \
      [[gnu::visibility("default"), gnu::used]] CSP_ENTRY_POINT int pthread_##name parameters { \
    using namespace csp::detail;                                                                \
    return counted::how(lock,                                                                   \
                        [=] { return interposed::call_target<interposed::name> arguments; });   \
  }
CSP_PTHREAD_LOCK_FUNCTIONS(CSP_INTERPOSE)

namespace csp::detail::interposed {

// The usual name may lead to another module's definition, and an alias cannot.
#define CSP_DECLARE_OWN(name, how, parameters, arguments) \
  [[gnu::alias("pthread_" #name), gnu::nonnull]] static int own_##name parameters;
CSP_PTHREAD_LOCK_FUNCTIONS(CSP_DECLARE_OWN)

void* target_behind(int which, const void* entry) noexcept {
#define CSP_ADDRESS_OF_OWN(name, ...) reinterpret_cast<const void*>(&own_##name),
  const void* const own[] = {CSP_PTHREAD_LOCK_FUNCTIONS(CSP_ADDRESS_OF_OWN)};
  return entry == own[which] ? targets[which].load() : nullptr;
}

}  // namespace csp::detail::interposed
// NOLINTEND(bugprone-macro-parentheses, readability-inconsistent-declaration-parameter-name)
