// Counters, the watchdog's switch, and the signal that asks for a dump.

#include <semaphore.h>

#include <csp/inspect.hpp>
#include <csp/task.hpp>

#include "base/per_process.hpp"
#include "base/report.hpp"
#include "base/threads.hpp"
#include "inspect/dump.hpp"
#include "inspect/trace.hpp"
#include "io/signals.hpp"
#include "scheduler/pool/thread_pool.hpp"

namespace csp {
namespace detail {
namespace {

sem_t dump_requests;

/// A signal handler may do little more than post a semaphore, so a thread writes the dump.
struct dump_service {
  dump_service() {
    sem_init(&dump_requests, 0, 0);
    start_service_thread("csp-dump", &run, nullptr);
  }

  static void run(void* /*unused*/) noexcept {
    for (;;) {
      if (const resting_thread resting; sem_wait(&dump_requests) != 0) continue;
      write_trace();
      report("no memory for a dump", &describe_process);
    }
  }
};

std::uint64_t total(tally thread_counts::* counter) noexcept {
  std::uint64_t sum = 0;
  for_each_thread(
      [&](const thread_state& each) { sum += (each.inspection.counts.*counter).get(); });
  return sum;
}

/// Reads the ends first, so that a pair that happens meanwhile cannot make it too small.
std::uint64_t outstanding(tally thread_counts::* begun, tally thread_counts::* ended) noexcept {
  const std::uint64_t ends = total(ended);
  const std::uint64_t beginnings = total(begun);
  return beginnings > ends ? beginnings - ends : 0;
}

}  // namespace
}  // namespace detail

CSP_ENTRY_POINT void set_block_name(std::string_view name) {
  detail::block& self = *detail::this_thread().current;
  // Only a real block has a type; the stand-in for a thread or a callback has none.
  if (self.type != nullptr) detail::set_name(self, name);
}

void dump_on_signal(int signal) {
  detail::per_process<detail::dump_service>();
  detail::hook_signal(signal, []() noexcept { sem_post(&detail::dump_requests); });
}

counters read_counters() noexcept {
  using detail::outstanding;
  using detail::thread_counts;
  using detail::total;
  counters now{};
  now.live_blocks = outstanding(&thread_counts::blocks_started, &thread_counts::blocks_finished);
  now.blocks_started = total(&thread_counts::blocks_started);
  now.steals = total(&thread_counts::steals);
  now.helps_failed = total(&thread_counts::helps_failed);
  now.helps_probed = total(&thread_counts::helps_probed);
  now.stacks_in_use = outstanding(&thread_counts::stacks_taken, &thread_counts::stacks_returned);
  now.stacks_borrowed = total(&thread_counts::stacks_borrowed);
  now.pins = detail::pin_count.load(std::memory_order_relaxed);
  now.stalls = detail::stall_count.load(std::memory_order_relaxed);
  if (auto* pool = detail::default_pool_if_started()) now.worker_threads = pool->thread_count();
  return now;
}

void set_watchdog(std::chrono::nanoseconds limit) noexcept { detail::watchdog_limit.store(limit); }

}  // namespace csp
