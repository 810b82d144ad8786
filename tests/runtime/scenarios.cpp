// Whole-process behaviour. `scenarios NAME` plays one scenario; process.cpp runs and judges them.

#include <sys/resource.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <csp/csp.hpp>
#include <ctime>
#include <iostream>
#include <map>
#include <string>
#include <thread>
#include <vector>

#include "scenario_support.hpp"

namespace {

int first_block() {
  try {
    works();
  } catch (const std::invalid_argument& error) {
    std::cout << error.what();
    csp::configure({1, 1, 1 << 16});
    return works();
  }
  const csp::settings used = csp::current_settings();
  std::cout << used.workers << ' ' << used.max_workers << ' ' << used.stack_size << ' '
            << used.extra_workers;
  try {
    csp::configure({});
  } catch (const std::logic_error&) {
    return 0;
  }
  return 1;
}

int exit_with_live_blocks() {
  for (int i = 0; i < 4; ++i) {
    csp::go([] { csp::take(csp::chan<int>()); });
    csp::go([] {
      for (;;) {
        try {
          csp::sleep(1ms);
        } catch (...) {
          continue;
        }
      }
    });
  }
  csp::thread([] { pause(); });
  // Made after the pool, and so destroyed before anything that the pool could register.
  static struct tripwire {
    ~tripwire() {
      destroyed = true;
      std::this_thread::sleep_for(30ms);
    }
    std::atomic<bool> destroyed{false};
  } wire;
  csp::go([] {
    for (;; csp::yield()) {
      if (wire.destroyed) _exit(9);
    }
  });
  csp::sleep_blocking(20ms);
  return 3;
}

int exit_while_computing() {
  const csp::chan<int> started;
  csp::go([=] {
    csp::close(started);
    for (const std::atomic<bool> stop{false}; !stop;) {
    }
  });
  csp::take_blocking(started);
  return 3;
}

/// The worker of a pool that has been dropped is destroying its thread_locals as main returns.
int exit_while_thread_ends() {
  static std::atomic<bool> has_begun{false};
  static std::atomic<bool> has_finished{false};
  static struct last_words {
    ~last_words() { std::cout << "finished first: " << has_finished; }
  } at_exit;
  struct slow_to_destroy {
    ~slow_to_destroy() {
      has_begun = true;
      std::this_thread::sleep_for(10ms);
      has_finished = true;
    }
  };
  csp::scheduler::pool(1).go([] { thread_local const slow_to_destroy per_thread; });
  while (!has_begun) std::this_thread::yield();
  return 0;
}

int use_blocks_in_static_destructor() {
  static struct last_words {
    ~last_words() { std::cout << "worked: " << (works() == 0); }
  } at_exit;
  return works();
}

int stay_idle() {
  const auto distant = csp::timeout(1h);
  csp::take_blocking(csp::go([] { csp::sleep(10ms); }));
  // It may take a while to fall asleep. Then only this thread's own sleep switches context.
  for (int attempt = 0; attempt < 20; ++attempt) {
    rusage before{};
    rusage after{};
    getrusage(RUSAGE_SELF, &before);
    const std::clock_t cpu = std::clock();
    std::this_thread::sleep_for(150ms);
    getrusage(RUSAGE_SELF, &after);
    if (after.ru_nvcsw - before.ru_nvcsw <= 1 && std::clock() - cpu < CLOCKS_PER_SEC / 200)
      return 0;
  }
  return 1;
}

int retire_added_workers() {
  const csp::chan<int> gate;
  // Out of cspc's sight, which would refuse a blocking form in a block.
  void (*volatile wait)(const csp::chan<int>&) = [](const auto& on) { csp::take_blocking(on); };
  for (int i = 0; i < 6; ++i) csp::go_stackful([=] { wait(gate); });
  while (csp::read_counters().pins < 6) std::this_thread::sleep_for(1ms);
  if (csp::read_counters().worker_threads < 6) return 1;
  csp::close(gate);
  while (csp::read_counters().worker_threads > 2) std::this_thread::sleep_for(10ms);
  return works();
}

int lose_a_million_arms() {
  const auto lose = [](int count) {
    const csp::chan<int> idle;
    const csp::chan<int> busy;
    const auto distant = csp::timeout(1h);
    csp::go([=] {
      for (int i = 0; i < count; ++i) csp::put(busy, i);
    });
    for (int i = 0; i < count; ++i) {
      csp::alts(idle, distant, busy);
      csp::timeout(1h + 10ms * i);
      csp::timer(1h);
    }
  };
  csp::take_blocking(csp::go(lose, 1000));
  const long before = resident_kilobytes();
  csp::take_blocking(csp::go(lose, 1'000'000));
  return resident_kilobytes() - before < 4096 ? 0 : 1;
}

int wake_a_full_slot() {
  constexpr int count = 100'000;
  static std::atomic<int> arrived{0};
  csp::simulate(1, [] {
    for (int i = 0; i < count; ++i) {
      csp::go([] {
        csp::sleep(1s);
        ++arrived;
      });
    }
    csp::sleep(1010ms);
  });
  if (arrived != count) return 1;
  const auto slot = csp::timeout(500ms);
  for (int i = 0; i < count; ++i) {
    csp::go([slot] {
      csp::take(slot);
      --arrived;
    });
  }
  while (arrived != 0) std::this_thread::sleep_for(1ms);
  return 0;
}

int run_out_of_memory() {
  limit_address_space(64);
  std::vector<csp::chan<int>> channels;
  channels.reserve(4'000'000);
  // Each size can only use what the one before gave back, around the few channels that are kept.
  std::vector<csp::chan<int>> kept;
  kept.reserve(1000);
  for (const int capacity : {100, 20, 200}) {
    try {
      while (channels.size() < channels.capacity()) channels.emplace_back(capacity);
      return 1;
    } catch (const std::bad_alloc&) {
      if (channels.size() < 10'000) return 1;
    }
    for (std::size_t i = 0; i < channels.size(); i += 5000) {
      csp::offer(kept.emplace_back(channels[i]), 7);
    }
    channels.clear();
  }
  for (const auto& survivor : kept) {
    if (csp::poll(survivor) != 7) return 1;
  }
  std::cout << "refused";
  return works();
}

int dump_when_signalled() {
  static const csp::chan<std::string> reports(1);
  csp::set_report_handler([](const char* text) { csp::offer(reports, text); });
  csp::dump_on_signal(SIGUSR1);
  csp::go([] { csp::take(csp::chan<int>()); }).set_name("stuck");
  static_cast<void>(std::raise(SIGUSR1));
  std::cout << *csp::take_blocking(reports);
  return 0;
}

}  // namespace

int main(int argc, char** argv) {
  const std::map<std::string, int (*)()> scenarios{
      {"first_block", first_block},
      {"exit_with_live_blocks", exit_with_live_blocks},
      {"exit_while_computing", exit_while_computing},
      {"exit_while_thread_ends", exit_while_thread_ends},
      {"static_destructor", use_blocks_in_static_destructor},
      {"idle", stay_idle},
      {"retire", retire_added_workers},
      {"losing_arms", lose_a_million_arms},
      {"full_slot", wake_a_full_slot},
      {"out_of_threads",
       [] {
         limit_address_space(64);
         return start_until_refused(
             10'000, [](auto gate) { csp::thread([=] { csp::take_blocking(gate); }); });
       }},
      {"out_of_memory", run_out_of_memory},
      {"signal", dump_when_signalled}};
  return argc == 2 ? scenarios.at(argv[1])() : 2;
}
