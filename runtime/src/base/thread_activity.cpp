#include "base/thread_activity.hpp"

#include <linux/futex.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <iterator>

#include "base/platform.hpp"
#include "base/threads.hpp"

namespace csp::detail {
namespace {

using thread_file = std::array<char, 128>;

thread_file read_thread_file(int thread_id, const char* name) noexcept {
  char path[64];
  static_cast<void>(std::snprintf(path, sizeof path, "/proc/self/task/%d/%s", thread_id, name));
  thread_file text;
  read_start(path, text.data(), text.size());
  return text;
}

thread_activity activity_of_sleeper(int thread_id) noexcept {
  // "number argument argument ...", or "running".
  thread_file call = read_thread_file(thread_id, "syscall");
  if (call[0] == 'r') return thread_activity::runnable;
  char* rest = call.data();
  const auto next_word = [&rest] { return std::strtoull(rest, &rest, 0); };
  if (next_word() != SYS_futex) return thread_activity::in_other_call;
  next_word();
  const auto operation = next_word();
  const auto expected = next_word();
  if (const bool has_time_limit = next_word() != 0; has_time_limit)
    return thread_activity::in_other_call;
  constexpr unsigned locked_with_waiters = 2;
  return operation == FUTEX_WAIT_PRIVATE && expected == locked_with_waiters
             ? thread_activity::awaits_lock
             : thread_activity::awaits_thread;
}

/// Zero for "max", or if there is no such file.
unsigned long long number_in(const std::string& text) {
  return std::strtoull(text.c_str(), nullptr, 10);
}

bool is_nearly_at(unsigned long long used, const char* limit_file) {
  // The kernel reserves some process ids, and others come and go meanwhile.
  constexpr unsigned margin = 320;
  const unsigned long long limit = number_in(first_line_of(limit_file));
  return limit != 0 && used + margin >= limit;
}

}  // namespace

thread_activity activity_of(int thread_id) noexcept {
  // "id (name) state ..."
  const thread_file status = read_thread_file(thread_id, "stat");
  const char* const name_end = std::strrchr(status.data(), ')');
  if (name_end == nullptr) return thread_activity::unknown;
  return std::strchr("RtT", name_end[2]) != nullptr ? thread_activity::runnable
                                                    : activity_of_sleeper(thread_id);
}

std::chrono::nanoseconds cpu_time_of(clockid_t thread_clock) noexcept {
  timespec used{};
  clock_gettime(thread_clock, &used);
  return std::chrono::seconds(used.tv_sec) + std::chrono::nanoseconds(used.tv_nsec);
}

std::string name_thread_limit() {
  rlimit space{};
  const unsigned long long mapped = number_in(first_line_of("/proc/self/statm")) * page_size();
  if (getrlimit(RLIMIT_AS, &space) == 0 &&
      mapped + 2 * default_thread_stack_size() > space.rlim_cur)
    return "the limit on address space (ulimit -v)";
  std::ifstream maps("/proc/self/maps");
  const auto mappings = std::count(std::istreambuf_iterator<char>(maps), {}, '\n');
  if (is_nearly_at(static_cast<unsigned long long>(mappings), "/proc/sys/vm/max_map_count"))
    return "vm.max_map_count";
  // "0.1 0.2 0.3 runnable/all last-id"
  const std::string load = first_line_of("/proc/loadavg");
  const unsigned long long tasks = number_in(load.substr(load.find('/') + 1));
  if (is_nearly_at(tasks, "/proc/sys/kernel/threads-max")) return "kernel.threads-max";
  if (is_nearly_at(tasks, "/proc/sys/kernel/pid_max")) return "kernel.pid_max";
  if (rlimit own{}; getrlimit(RLIMIT_NPROC, &own) == 0 && tasks >= own.rlim_cur)
    return "the limit on a user's threads (ulimit -u)";
  return "the cgroup's pids.max, or the limit of memory";
}

}  // namespace csp::detail
