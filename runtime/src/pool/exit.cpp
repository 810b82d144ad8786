#include "pool/exit.hpp"

#include <unistd.h>

#include <cstdlib>
#include <thread>

#include "base/platform.hpp"
#include "pool/monitor.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {
namespace {

using namespace std::chrono_literals;

/// How long the exit waits for running blocks to reach a park.
constexpr auto parking_allowance = 20ms;
constexpr auto grace_period = 500ms;

std::atomic<int> process_with_workers{0};
std::atomic<steady::time_point> grace_end;
thread_local bool is_exiting_thread = false;

void stop_workers() noexcept {
  // A forked child has no workers, and perhaps a copy of a locked mutex.
  if (process_with_workers.load() != getpid()) return;
  is_exiting_thread = true;
  const steady::time_point start = steady::now();
  grace_end.store(start + grace_period);
  workers_must_stop.store(true);
  while (interrupt_running_workers(this_thread()) && steady::now() < start + parking_allowance) {
    std::this_thread::sleep_for(50us);
  }
}

struct main_thread_sentinel {
  ~main_thread_sentinel() { stop_workers(); }
};

/// The main thread's thread-locals are destroyed before any static, whenever that was constructed.
[[gnu::constructor]] void watch_main_thread() {
  if (current_thread_id() != getpid()) return;
  thread_local const main_thread_sentinel sentinel;
}

}  // namespace

std::atomic<bool> workers_must_stop{false};

void stop_workers_at_exit() noexcept {
  if (process_with_workers.exchange(getpid()) != 0) return;
  // For exit() called on another thread.
  static_cast<void>(std::atexit([] {
    if (!is_exiting_thread) stop_workers();
  }));
}

void wait_out_exit() noexcept {
  while (workers_must_stop.load()) {
    if (steady::now() >= grace_end.load()) return workers_must_stop.store(false);
    std::this_thread::sleep_for(1ms);
  }
}

exit_pause::exit_pause() noexcept {
  if (is_exiting_thread) workers_must_stop.store(false);
}

exit_pause::~exit_pause() {
  if (is_exiting_thread) stop_workers();
}

}  // namespace csp::detail
