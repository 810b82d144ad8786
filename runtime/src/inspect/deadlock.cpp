// Noticing that a whole process can never run again.
//
// That needs the main thread to be waiting, so it is the one that looks, at growing intervals.
// Each thread that the kernel lists must be resting in the runtime and asleep, and nothing may be
// waiting for a timer, a descriptor or a signal. A thread that has been woken is no longer asleep,
// even before it runs. The threads are listed before and after the rest is checked; if none was
// switched in between, all of it held at once. Whatever cannot be read counts as being awake.

#include "inspect/deadlock.hpp"

#include <dirent.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>

#include "base/report.hpp"
#include "base/settings.hpp"
#include "inspect/backtraces.hpp"
#include "inspect/dump.hpp"
#include "inspect/trace.hpp"
#include "io/descriptor.hpp"
#include "io/signals.hpp"
#include "time/timer_set.hpp"

namespace csp::detail {
namespace {

constexpr std::chrono::milliseconds first_interval{250};
constexpr std::chrono::milliseconds longest_interval{16'000};

/// For each thread's id, the kernel's lines that count its context switches.
using switch_counts = std::map<int, std::string>;

/// Empty unless the thread is asleep.
std::string switches_of_sleeper(int thread_id) {
  std::ifstream status("/proc/self/task/" + std::to_string(thread_id) + "/status");
  bool is_asleep = false;
  std::string counts;
  for (std::string line; std::getline(status, line);) {
    if (line.rfind("State:\tS", 0) == 0) is_asleep = true;
    if (line.find("ctxt_switches:") != std::string::npos) counts += line;
  }
  return is_asleep ? counts : std::string();
}

/// Nothing unless every other thread is resting and asleep.
std::optional<switch_counts> look_at_other_threads(int own_id) {
  std::set<int> resting;
  for_each_thread(
      [&](const thread_state& each) { resting.insert(each.inspection.resting_id.load()); });
  const std::unique_ptr<DIR, int (*)(DIR*)> threads(opendir("/proc/self/task"), &closedir);
  if (threads == nullptr) return std::nullopt;
  switch_counts found;
  bool saw_itself = false;
  while (const dirent* entry = readdir(threads.get())) {  // NOLINT(concurrency-mt-unsafe)
    const auto id = static_cast<int>(std::strtol(entry->d_name, nullptr, 10));
    saw_itself |= id == own_id;
    if (id == 0 || id == own_id) continue;
    if (resting.count(id) == 0) return std::nullopt;
    found[id] = switches_of_sleeper(id);
    if (found[id].empty()) return std::nullopt;
  }
  if (!saw_itself) return std::nullopt;
  return found;
}

void report_deadlock(thread_state& self, packed_site where) noexcept {
  const outside_block outside(self);
  write_trace();
  report("deadlock", [&] {
    return "deadlock: every thread waits in csp, and no timer, descriptor or signal can wake one. "
           "The main thread waits at " +
           place_of(backtrace_reader::of_caller(where).place) + ", with " + describe_process();
  });
  if (deadlock_setting() == "abort") std::abort();
}

}  // namespace

bool can_nothing_else_run(int own_id) noexcept {
  try {
    const std::optional<switch_counts> before = look_at_other_threads(own_id);
    return before && !is_any_timer_awaited() && !descriptor::is_any_awaited() &&
           !is_any_signal_awaited() && look_at_other_threads(own_id) == before;
  } catch (const std::bad_alloc&) {
    return false;
  }
}

void wait_watching_for_deadlock(event& woken, packed_site where) noexcept {
  thread_state& self = this_thread();
  const auto rest_for = [&](std::chrono::milliseconds interval) {
    const resting_thread resting;
    return woken.wait_for(interval);
  };
  if (rest_for(first_interval)) return;
  for (auto interval = first_interval; self.inspection.system_id == getpid();
       interval = std::min(interval * 2, longest_interval)) {
    if (can_nothing_else_run(self.inspection.system_id) && !woken.is_set()) {
      report_deadlock(self, where);
      break;
    }
    if (rest_for(interval)) return;
  }
  const resting_thread resting;
  woken.wait();
}

}  // namespace csp::detail
