// Scenarios that end a process or use up what it has. The argument names one.
#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <atomic>
#include <csp/csp.hpp>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <map>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

using namespace std::chrono_literals;

namespace {

std::recursive_timed_mutex lock;

void hold_lock() {
  const std::lock_guard held(lock);
  csp::sleep(1h);  // The holder's place.
}

void lock_outside_blocks() {
  csp::manual_scheduler manual;
  manual.go(&hold_lock);
  manual.run();
  const std::lock_guard wanted(lock);
}

void run_on_another_thread() {
  csp::manual_scheduler manual;
  manual.go(&hold_lock);
  manual.run();
  std::thread([&] { manual.run(); }).join();
}

void wait_by_the_clock() {
  csp::simulate(1, [] {
    csp::go(&hold_lock);
    csp::sleep(1s);
    const std::unique_lock wanted(lock, 1s);
  });
}

/// A block that computes until the monitor has had many looks is never taken for a blocked one, and
/// one that blocks is still replaced.
void without_descriptors() {
  const auto pool = csp::scheduler::pool(1);
  const rlimit few{16, 16};
  setrlimit(RLIMIT_NOFILE, &few);
  while (open("/dev/null", O_RDONLY | O_CLOEXEC) >= 0) {
  }
  csp::take_blocking(pool.go([] {
    const std::clock_t start = std::clock();
    while (std::clock() - start < CLOCKS_PER_SEC / 10) {
    }
  }));
  std::printf("%d stalls\n", static_cast<int>(csp::read_counters().stalls));
  std::atomic<bool> has_begun{false};
  pool.go([&flag = has_begun] {
    flag = true;
    pause();
  });
  while (!has_begun) std::this_thread::yield();
  csp::take_blocking(pool.go([] { std::puts("replaced"); }));
}

void without_address_space() {
  csp::set_report_handler([](const char* message) {
    std::puts(message);
    static_cast<void>(std::fflush(stdout));
    std::_Exit(0);
  });
  std::size_t pages = 0;
  std::ifstream("/proc/self/statm") >> pages;
  const rlim_t bytes = pages * static_cast<std::size_t>(sysconf(_SC_PAGESIZE)) + (600U << 20U);
  const rlimit space{bytes, bytes};
  setrlimit(RLIMIT_AS, &space);
  for (int i = 0; i < 1000; ++i) csp::go([] { pause(); });
  for (;;) pause();
}

}  // namespace

int main(int /*count*/, char** arguments) {
  const std::map<std::string, void (*)()> scenarios{
      {"lock_outside_blocks", &lock_outside_blocks},
      {"run_on_another_thread", &run_on_another_thread},
      {"wait_by_the_clock", &wait_by_the_clock},
      {"without_descriptors", &without_descriptors},
      {"without_address_space", &without_address_space}};
  scenarios.at(arguments[1])();
}
