#include "block/exit.hpp"

#include <unistd.h>

#include <cstdlib>
#include <thread>

#include "base/platform.hpp"
#include "base/thread_endings.hpp"
#include "base/threads.hpp"

namespace csp::detail {
namespace {

using namespace std::chrono_literals;

/// How long the exit waits for running blocks to reach a park.
constexpr auto parking_allowance = 20ms;
constexpr auto grace_period = 500ms;

std::atomic<bool> has_blocks{false};
std::atomic<steady::time_point> grace_end;
thread_local bool is_exiting_thread = false;

/// Ends every thread's time slice. True if any but the caller is still running a block.
bool interrupt_others() noexcept {
  bool any = false;
  for_each_thread([&](thread_state& other) {
    if (&other == attached_state) return;
    other.slice_end.store(0, std::memory_order_relaxed);
    any |= other.runs_blocks.load();
  });
  return any;
}

void stop_blocks() noexcept {
  if (!has_blocks.load()) return;
  is_exiting_thread = true;
  const steady::time_point start = steady::now();
  grace_end.store(start + grace_period);
  blocks_must_stop.store(true);
  while (interrupt_others() && steady::now() < start + parking_allowance) {
    std::this_thread::sleep_for(50us);
  }
  stop_thread_endings(start + grace_period);
  annotate_acquire(end_of_process());
}

struct main_thread_sentinel {
  ~main_thread_sentinel() { stop_blocks(); }
};

/// The main thread's thread-locals are destroyed before any static, whenever that was constructed.
[[gnu::constructor]] void watch_main_thread() {
  if (current_thread_id() != getpid()) return;
  thread_local const main_thread_sentinel sentinel;
}

}  // namespace

std::atomic<bool> blocks_must_stop{false};

void stop_blocks_at_exit() noexcept {
  if (has_blocks.load() || has_blocks.exchange(true)) return;
  // For exit() called on another thread.
  static_cast<void>(std::atexit([] {
    if (!is_exiting_thread) stop_blocks();
  }));
}

void wait_out_exit(thread_state& self) noexcept {
  if (is_exiting_thread || !self.runs_blocks.load(std::memory_order_relaxed)) return;
  while (blocks_must_stop.load()) {
    self.runs_blocks.store(false);
    std::this_thread::sleep_for(1ms);
    if (steady::now() >= grace_end.load()) blocks_must_stop.store(false);
    self.runs_blocks.store(true);
  }
}

waiting_thread::waiting_thread(thread_state& self) noexcept
    : self_(self), ran_blocks_(self.runs_blocks.load(std::memory_order_relaxed)) {
  if (ran_blocks_) self.runs_blocks.store(false, std::memory_order_release);
  if (is_exiting_thread) blocks_must_stop.store(false);
}

waiting_thread::~waiting_thread() {
  if (is_exiting_thread) stop_blocks();
  if (!ran_blocks_) return;
  self_.runs_blocks.store(true);
  pause_if_exiting(self_);
}

}  // namespace csp::detail
