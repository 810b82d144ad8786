#include "base/platform.hpp"

#include <fcntl.h>
#include <linux/futex.h>
#include <linux/membarrier.h>
#include <pthread.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <memory>
#include <system_error>
#include <tuple>

#include "base/sanitizers.hpp"

namespace csp::detail {
namespace {

/// Reads the start of a file into `text`, which it terminates. Does not allocate.
template <std::size_t Size>
void read_start(const char* path, char (&text)[Size]) noexcept {
  text[0] = '\0';
  const int file = open(path, O_RDONLY | O_CLOEXEC);
  if (file < 0) return;
  const ssize_t length = read(file, text, Size - 1);
  text[length > 0 ? length : 0] = '\0';
  ::close(file);
}

/// Lowers `cpus` to a cgroup's quota, given as microseconds per period. "max" or -1 is no quota.
void apply_quota(unsigned& cpus, const std::string& quota_and_period) {
  char* rest = nullptr;
  const long long quota = std::strtoll(quota_and_period.c_str(), &rest, 10);
  const long long period = std::strtoll(rest, nullptr, 10);
  if (quota <= 0 || period <= 0) return;
  cpus = static_cast<unsigned>(std::min<long long>(cpus, (quota + period - 1) / period));
}

/// Applies the quota of a cgroup and of each one above it.
void apply_cgroup(unsigned& cpus, std::string path, bool unified) {
  for (;; path.erase(path.rfind('/'))) {
    if (unified) {
      apply_quota(cpus, first_line_of("/sys/fs/cgroup" + path + "/cpu.max"));
    } else {
      const std::string files = "/sys/fs/cgroup/cpu" + path + "/cpu.cfs_";
      apply_quota(cpus,
                  first_line_of(files + "quota_us") + ' ' + first_line_of(files + "period_us"));
    }
    if (path.find('/') == std::string::npos) return;
  }
}

unsigned cpus_by_affinity() {
  cpu_set_t sets[8];
  if (sched_getaffinity(0, sizeof sets, sets) == 0) {
    return static_cast<unsigned>(CPU_COUNT_S(sizeof sets, sets));
  }
  return static_cast<unsigned>(std::max(1L, sysconf(_SC_NPROCESSORS_ONLN)));
}

struct thread_start {
  const char* name;
  void (*run)(void*) noexcept;
  void* argument;
};

void* thread_main(void* address) {
  const thread_start start = *std::unique_ptr<thread_start>(static_cast<thread_start*>(address));
  pthread_setname_np(pthread_self(), start.name);
  start.run(start.argument);
  return nullptr;
}

}  // namespace

#if defined(__SANITIZE_THREAD__) && !defined(__clang__)
#pragma GCC diagnostic ignored "-Wtsan"  // The fence orders atomics only, and TSan need not know.
#endif
void full_fence() noexcept { std::atomic_thread_fence(std::memory_order_seq_cst); }

unsigned backoff::wait() noexcept {
  constexpr unsigned spinning_rounds = 8;
  constexpr unsigned yielding_rounds = 64;
  constexpr unsigned nanoseconds_per_spin = 20;
  if (round_ < spinning_rounds) {
    const unsigned spins = 2U << round_++;
    for (unsigned i = 0; i < spins; ++i) cpu_relax();
    return spins * nanoseconds_per_spin;
  }
  if (round_ < yielding_rounds) {
    ++round_;
    sched_yield();
  } else {
    const timespec pause{0, 100'000};
    nanosleep(&pause, nullptr);
  }
  return 0;
}

bool has_process_barrier() noexcept {
  static const bool registered =
      syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0, 0) == 0;
  return registered;
}

void process_barrier() noexcept {
  if (syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0) != 0) {
    fatal("the membarrier system call was allowed at start-up and is now refused");
  }
}

void event::set() noexcept {
  annotate_release(this);
  // The waiter may be gone by the time of the call, which then wakes nobody or does so spuriously.
  if (state_.exchange(signalled, std::memory_order_release) == sleeping) {
    syscall(SYS_futex, &state_, FUTEX_WAKE_PRIVATE, 1, nullptr, nullptr, 0);
  }
}

bool event::is_set() noexcept {
  if (state_.load(std::memory_order_acquire) != signalled) return false;
  annotate_acquire(this);
  return true;
}

void event::wait() noexcept {
  while (!wait_for(std::chrono::hours(24))) {
  }
}

bool event::wait_for(std::chrono::nanoseconds limit) noexcept {
  const auto deadline = (steady::now() + limit).time_since_epoch();
  const auto seconds = std::chrono::duration_cast<std::chrono::seconds>(deadline);
  const timespec until{seconds.count(), (deadline - seconds).count()};
  std::uint32_t expected = clear;
  state_.compare_exchange_strong(expected, sleeping, std::memory_order_relaxed);
  while (!is_set()) {
    const long status = syscall(SYS_futex, &state_, FUTEX_WAIT_BITSET_PRIVATE, sleeping, &until,
                                nullptr, FUTEX_BITSET_MATCH_ANY);
    if (status != 0 && errno == ETIMEDOUT) return is_set();
  }
  return true;
}

void start_thread(const char* name, void (*run)(void*) noexcept, void* argument) {
  auto start = std::make_unique<thread_start>(thread_start{name, run, argument});
  pthread_t thread;
  const int error = pthread_create(&thread, nullptr, &thread_main, start.get());
  if (error != 0) {
    throw std::system_error(error, std::generic_category(), "csp: cannot start a thread");
  }
  std::ignore = start.release();  // The thread owns it now.
  pthread_detach(thread);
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

bool is_blocked_in_kernel(int thread_id) noexcept {
  char path[64];
  char status[128];
  static_cast<void>(std::snprintf(path, sizeof path, "/proc/self/task/%d/stat", thread_id));
  read_start(path, status);
  // "id (name) state ...", where t and T are stopped by a debugger. Without /proc, assume it is.
  const char* name_end = std::strrchr(status, ')');
  return name_end == nullptr || std::strchr("RtT", name_end[2]) == nullptr;
}

unsigned usable_cpus() {
  unsigned cpus = cpus_by_affinity();
  char text[4096];
  read_start("/proc/self/cgroup", text);
  char* position = nullptr;
  for (char* line = strtok_r(text, "\n", &position); line != nullptr;
       line = strtok_r(nullptr, "\n", &position)) {
    // "id:controllers:path"
    const std::string entry = line;
    const std::size_t first = entry.find(':');
    const std::size_t second = entry.find(':', first + 1);
    if (second == std::string::npos) continue;
    const std::string controllers = ',' + entry.substr(first + 1, second - first - 1) + ',';
    if (controllers == ",," || controllers.find(",cpu,") != std::string::npos) {
      apply_cgroup(cpus, entry.substr(second + 1), controllers == ",,");
    }
  }
  return std::max(cpus, 1U);
}

std::string first_line_of(const std::string& path) {
  char text[256];
  read_start(path.c_str(), text);
  return {text, std::strcspn(text, "\n")};
}

void fatal(const char* message) noexcept {
  for (const char* part : {"csp: fatal: ", message, "\n"}) {
    if (write(STDERR_FILENO, part, std::strlen(part)) < 0) break;
  }
  std::abort();
}

}  // namespace csp::detail
