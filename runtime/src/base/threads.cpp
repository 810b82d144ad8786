#include "base/threads.hpp"

#include <pthread.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <climits>
#include <cstdio>
#include <cstring>
#include <memory>
#include <system_error>
#include <tuple>

#include "base/cgroup.hpp"
#include "base/per_process.hpp"
#include "base/platform.hpp"
#include "base/thread_endings.hpp"

namespace csp::detail {
namespace {

struct cpu_mask {
  static constexpr int capacity = 8 * CPU_SETSIZE;

  /// Empty if it cannot be read. Zero is the calling thread.
  static cpu_mask of(pid_t thread) noexcept {
    cpu_mask mask;
    sched_getaffinity(thread, sizeof mask.sets, mask.sets);
    return mask;
  }

  static cpu_mask only(int cpu) noexcept {
    cpu_mask mask;
    CPU_SET_S(cpu, sizeof mask.sets, mask.sets);
    return mask;
  }

  long count() const noexcept { return CPU_COUNT_S(sizeof sets, sets); }
  bool operator!=(const cpu_mask& other) const noexcept {
    return !CPU_EQUAL_S(sizeof sets, sets, other.sets);
  }
  bool apply_to_this_thread() const noexcept {
    return sched_setaffinity(0, sizeof sets, sets) == 0;
  }

  cpu_set_t sets[capacity / CPU_SETSIZE] = {};
};

/// Faults are left out: the kernel ends a process that blocks the one it causes.
sigset_t asynchronous_signals() noexcept {
  sigset_t signals;
  sigfillset(&signals);
  for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGSYS})
    sigdelset(&signals, fault);
  return signals;
}

struct thread_start {
  const char* name;
  thread_function run;
  void* argument;
  sigset_t user_mask;
  bool is_service;
};

struct thread_history {
  std::atomic<bool> any_started{false};
};

/// Set on a service thread.
thread_local const sigset_t* inherited_user_mask = nullptr;

void* thread_main(void* address) {
  const thread_start start = *std::unique_ptr<thread_start>(static_cast<thread_start*>(address));
  pthread_setname_np(pthread_self(), start.name);
  const cpu_mask process_cpus = cpu_mask::of(getpid());
  if (process_cpus != cpu_mask::of(0)) process_cpus.apply_to_this_thread();
  if (start.is_service) {
    inherited_user_mask = &start.user_mask;
  } else {
    change_threads_signal_mask(SIG_SETMASK, &start.user_mask, nullptr);
  }
  start.run(start.argument);
  inherited_user_mask = nullptr;
  begin_thread_ending();
  annotate_acquire(end_of_process());
  return nullptr;
}

/// The kernel often queues a new thread behind its creator, and leaves it there for milliseconds
/// while another CPU is idle. So this one is born with the creator's CPU left out of its mask, and
/// thread_main() puts that back. False if it has made no thread.
bool create_on_another_cpu([[maybe_unused]] pthread_t& thread,
                           [[maybe_unused]] thread_start& start) noexcept {
#ifdef __GLIBC__
  // A seccomp filter may end the process for setting an affinity.
  if (prctl(PR_GET_SECCOMP) != 0) return false;
  cpu_mask others = cpu_mask::of(getpid());
  CPU_CLR_S(sched_getcpu(), sizeof others.sets, others.sets);
  pthread_attr_t attributes;
  if (others.count() == 0 || pthread_getattr_default_np(&attributes) != 0) return false;
  const bool created =
      pthread_attr_setaffinity_np(&attributes, sizeof others.sets, others.sets) == 0 &&
      pthread_create(&thread, &attributes, &thread_main, &start) == 0;
  pthread_attr_destroy(&attributes);
  return created;
#else
  return false;
#endif
}

/// The thread is born with signals blocked, so that none reaches it before it has set its mask.
void start_thread(const thread_start& wanted) {
  const shown_to_tsan shown;
  auto start = std::make_unique<thread_start>(wanted);
  const sigset_t blocked = asynchronous_signals();
  sigset_t own;
  change_threads_signal_mask(SIG_SETMASK, &blocked, &own);
  pthread_t thread;
  const int error = !wanted.is_service && create_on_another_cpu(thread, *start)
                        ? 0
                        : pthread_create(&thread, nullptr, &thread_main, start.get());
  change_threads_signal_mask(SIG_SETMASK, &own, nullptr);
  if (error != 0) {
    throw std::system_error(error, std::generic_category(), "csp: cannot start a thread");
  }
  std::ignore = start.release();  // The thread owns it now.
  pthread_detach(thread);
  per_process<thread_history>().any_started.store(true, std::memory_order_relaxed);
}

}  // namespace

void change_threads_signal_mask(int how, const sigset_t* wanted, sigset_t* saved) noexcept {
  syscall(SYS_rt_sigprocmask, how, wanted, saved, _NSIG / CHAR_BIT);
}

sigset_t user_signal_mask() noexcept {
  if (inherited_user_mask != nullptr) return *inherited_user_mask;
  sigset_t own;
  change_threads_signal_mask(SIG_SETMASK, nullptr, &own);
  return own;
}

void start_user_thread(const char* name, thread_function run, void* argument,
                       const sigset_t& mask) {
  start_thread({name, run, argument, mask, /*is_service=*/false});
}

void start_service_thread(const char* name, thread_function run, void* argument) {
  start_thread({name, run, argument, user_signal_mask(), /*is_service=*/true});
}

bool has_started_threads() noexcept {
  return per_process<thread_history>().any_started.load(std::memory_order_relaxed);
}

bool visit_every_cpu() noexcept {
  const cpu_mask own = cpu_mask::of(0);
  // Setting the mask that it has tells a refusal from a CPU that is offline or outside the cpuset.
  if (!own.apply_to_this_thread()) return false;
  // The kernel's masks have room for every CPU that could be added, and this gives their size.
  cpu_mask scratch;
  const long cpus = CHAR_BIT * syscall(SYS_sched_getaffinity, 0, sizeof scratch.sets, scratch.sets);
  bool visited_all = cpus > 0;
  for (int cpu = 0; cpu < cpus && visited_all; ++cpu) {
    visited_all = cpu_mask::only(cpu).apply_to_this_thread() || errno == EINVAL;
  }
  own.apply_to_this_thread();
  return visited_all;
}

std::size_t default_thread_stack_size() noexcept {
  pthread_attr_t defaults;
  std::size_t size = 0;
  if (pthread_attr_init(&defaults) != 0) return size;
  pthread_attr_getstacksize(&defaults, &size);
  pthread_attr_destroy(&defaults);
  return size;
}

int current_thread_id() noexcept { return static_cast<int>(syscall(SYS_gettid)); }

unsigned usable_cpus() {
  const cpu_mask allowed = cpu_mask::of(getpid());
  const auto cpus =
      static_cast<unsigned>(allowed.count() != 0 ? allowed.count() : sysconf(_SC_NPROCESSORS_ONLN));
  return std::max(std::min(cpus, cgroup_cpu_limit().value_or(cpus)), 1U);
}

}  // namespace csp::detail
