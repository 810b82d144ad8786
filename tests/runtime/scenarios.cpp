// Whole-process behaviour. `scenarios NAME` plays one scenario; process.cpp runs and judges them.

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <csp/csp.hpp>
#include <cstddef>
#include <ctime>
#include <fstream>
#include <iostream>
#include <map>
#include <string>
#include <thread>
#include <vector>

using namespace std::chrono_literals;

namespace {

long statm_kilobytes(int field) {
  std::ifstream numbers("/proc/self/statm");
  long pages = 0;
  for (int i = 0; i <= field; ++i) numbers >> pages;
  return pages * sysconf(_SC_PAGESIZE) / 1024;
}

long resident_kilobytes() { return statm_kilobytes(1); }

int works() {
  return csp::take_blocking(csp::go([] { return 1; })) == 1 ? 0 : 1;
}

int first_block() {
  try {
    works();
  } catch (const std::invalid_argument& error) {
    std::cout << error.what();
    csp::configure({1, 1, 1 << 16});
    return works();
  }
  const csp::settings used = csp::current_settings();
  std::cout << used.workers << ' ' << used.max_workers << ' ' << used.stack_size;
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

/// Makes MADV_GUARD_INSTALL fail in this process, as it does before Linux 6.13.
bool imitate_old_kernel() {
  sock_filter steps[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
                         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_madvise, 0, 3),
                         BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, args[2])),
                         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 102, 0, 1),
                         BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EINVAL),
                         BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
  const sock_fprog program{std::size(steps), steps};
  return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
         prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0;
}

/// Starts blocks until `count` are parked or one is refused, then ends them all.
template <class Start>
int start_until_refused(long count, Start start) {
  const csp::chan<int> gate;
  long started = 0;
  try {
    for (; started < count; ++started) start(gate);
    std::cout << "parked all\n";
  } catch (const std::exception& error) {
    std::cout << "refused: " << error.what() << '\n';
  }
  csp::close(gate);
  while (csp::read_counters().live_blocks != 0) std::this_thread::sleep_for(1ms);
  return started > 0 ? works() : 1;
}

int park_stacks(long count) {
  return start_until_refused(count, [](auto gate) { csp::go_stackful([=] { csp::take(gate); }); });
}

void limit_address_space(rlim_t more_megabytes) {
  csp::take_blocking(csp::go_stackful([] {}));
  const rlim_t limit = (static_cast<rlim_t>(statm_kilobytes(0)) + more_megabytes * 1024) * 1024;
  const rlimit both{limit, limit};
  setrlimit(RLIMIT_AS, &both);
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

int recurse(int depth) {
  volatile char frame[512];
  frame[0] = static_cast<char>(depth);
  return depth < 0 ? 0 : recurse(depth + 1) + frame[0];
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
      {"static_destructor", use_blocks_in_static_destructor},
      {"idle", stay_idle},
      {"retire", retire_added_workers},
      {"losing_arms", lose_a_million_arms},
      {"full_slot", wake_a_full_slot},
      {"many_stacks", [] { return park_stacks(200'000); }},
      {"many_stacks_old_kernel", [] { return imitate_old_kernel() ? park_stacks(200'000) : 77; }},
      {"out_of_stacks",
       [] {
         limit_address_space(64);
         return park_stacks(1'000'000);
       }},
      {"out_of_threads",
       [] {
         limit_address_space(64);
         return start_until_refused(
             10'000, [](auto gate) { csp::thread([=] { csp::take_blocking(gate); }); });
       }},
      {"out_of_memory", run_out_of_memory},
      {"overflow", [] { return *csp::take_blocking(csp::go_stackful(recurse, 0)); }},
      {"signal", dump_when_signalled}};
  return argc == 2 ? scenarios.at(argv[1])() : 2;
}
