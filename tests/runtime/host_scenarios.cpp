// The runtime as a guest in somebody's process: signals, fork, exit, CPUs and sandboxes.
// `host_scenarios NAME` plays one scenario.

#include <sched.h>
#include <sys/wait.h>

#include <atomic>
#include <csignal>
#include <csp/sync.hpp>
#include <csp/ticker.hpp>
#include <cstring>
#include <filesystem>
#include <map>
#include <sstream>
#include <string>
#include <vector>

#include "hand_machine.hpp"
#include "scenario_support.hpp"

namespace {

template <class F>
void eventually(F condition) {
  while (!condition()) std::this_thread::sleep_for(1ms);
}

/// Runs `body` in a child, which then exits as a program does. Gives its wait status.
template <class F>
int in_child(F body) {
  std::cout.flush();
  const pid_t child = fork();
  if (child == 0) std::exit(body());  // NOLINT(concurrency-mt-unsafe)
  int status = 0;
  waitpid(child, &status, 0);
  return status;
}

bool was_killed_by(int signal, int status) {
  return WIFSIGNALED(status) && WTERMSIG(status) == signal;
}

bool is_blocked(int signal) {
  sigset_t mask;
  pthread_sigmask(SIG_SETMASK, nullptr, &mask);
  return sigismember(&mask, signal) == 1;
}

/// Prints whether each of the runtime's threads blocks SIGTERM.
int show_signal_masks() {
  csp::dump_on_signal(SIGUSR2);
  const csp::chan<int> gate;
  // The second worker is started by the monitor, which blocks everything.
  const auto pool = csp::scheduler::pool(1);
  pool.go([] { pause(); });
  std::cout << "late worker " << *csp::take_blocking(pool.go([] { return is_blocked(SIGTERM); }))
            << '\n';
  csp::take_async(csp::timer(5ms),
                  [=](auto) { csp::thread([=] { csp::put(gate, is_blocked(SIGTERM)); }); });
  std::cout << "thread from a timer " << *csp::take_blocking(gate) << '\n';
  for (const std::string wanted : {"csp-monitor", "csp-timer", "csp-dump"}) {
    for (bool found = false; !found;) {
      for (const auto& task : std::filesystem::directory_iterator("/proc/self/task")) {
        std::ifstream status(task.path() / "status");
        std::string word;
        if (!(status >> word >> word) || word != wanted) continue;
        while (status >> word && word != "SigBlk:") {
        }
        std::uint64_t blocked = 0;
        status >> std::hex >> blocked;
        std::cout << wanted << ' ' << (blocked >> (SIGTERM - 1) & 1U) << '\n';
        found = true;
      }
    }
  }
  return 0;
}

int wait_for_blocked_signal() {
  sigset_t wanted;
  sigemptyset(&wanted);
  sigaddset(&wanted, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &wanted, nullptr);
  csp::take_blocking(csp::go([] {
    csp::sleep(1ms);
    kill(getpid(), SIGTERM);
  }));
  int taken = 0;
  return sigwait(&wanted, &taken) == 0 && taken == SIGTERM ? 0 : 1;
}

int chain_to_fault_handler() {
  const auto fault_with = [](int flags) {
    return in_child([=] {
      struct sigaction action{};
      action.sa_flags = flags;
      sigaddset(&action.sa_mask, SIGUSR1);
      action.sa_handler = [](int) {
        std::cout << "handled " << is_blocked(SIGUSR1) << is_blocked(SIGSEGV)
                  << std::endl;  // NOLINT
      };
      sigaction(SIGSEGV, &action, nullptr);
      works();
      int* volatile nowhere = nullptr;
      return *nowhere;
    });
  };
  const int once = static_cast<int>(SA_RESETHAND);
  return was_killed_by(SIGSEGV, fault_with(once)) &&
                 was_killed_by(SIGSEGV, fault_with(once | SA_NODEFER))
             ? 0
             : 1;
}

int fork_and_exit() {
  static const csp::chan<int> events(4);
  static const csp::scheduler pool = csp::scheduler::pool(2);
  for (int i = 0; i < 4; ++i) {
    pool.go([] {
      for (;; csp::yield()) {
        csp::put(events, 1);
        csp::take(events);
      }
    });
  }
  for (int i = 0; i < 200; ++i) {
    if (in_child([] { return 0; }) != 0) return 1;
  }
  return 0;
}

/// The children fork while the parent's threads start, allocate and sleep.
int fork_and_go_on() {
  static std::atomic<long> parent_steps{0};
  const csp::chan<int> inherited(1);
  csp::offer(inherited, 7);
  for (int i = 0; i < 4; ++i) {
    csp::go([] {
      for (;; ++parent_steps) {
        csp::take(csp::go([] { csp::sleep(1us); }));
        csp::take(csp::thread([] { csp::timeout(1ms); }));
      }
    });
  }
  const auto use_everything = [&] {
    const long steps = parent_steps;
    const csp::ticker ticks(1ms);
    const auto task = csp::go([&] {
      csp::take(ticks);
      csp::take(csp::timeout(1ms));
      return *csp::take(csp::thread([&] { return *csp::take(inherited); }));
    });
    return csp::take_blocking(task) == 7 && parent_steps == steps && csp::offer(inherited, 7) ? 0
                                                                                              : 1;
  };
  for (int i = 0; i < 30; ++i) {
    if (in_child([&] { return use_everything() + in_child(use_everything); }) != 0) return 1;
  }
  return 0;
}

int fork_and_use_what_is_gone() {
  const auto pool = csp::scheduler::pool(1);
  const csp::chan<int> served(csp::sliding(1));
  const auto parked = pool.go([=] { csp::take(served); });
  const auto distant = csp::timeout(1h);
  csp::take_blocking(pool.go([] { csp::yield(); }));
  const auto refused = [](auto use) {
    return in_child([&] {
      try {
        use();
      } catch (const std::logic_error& error) {
        std::cout << error.what() << '\n';
      }
      return 0;
    });
  };
  refused([&] { pool.go([] {}); });
  refused([&] {
    parked.cancel();
    csp::take_blocking(parked);
  });
  refused([&] { csp::take_blocking(distant); });
  const auto fork_in_block = [&] {
    const int only_exits = in_child([] { return 0; });
    refused([] { csp::take(csp::chan<int>()); });
    return only_exits;
  };
  // The parent's taker must not be handed the child's value.
  return in_child([&] { return csp::offer(served, 1) && csp::poll(served) == 1 ? 0 : 1; }) +
         *csp::take_blocking(pool.go(fork_in_block));
}

class thread_executor final : public csp::executor {
 public:
  void execute(csp::job step) noexcept override { std::thread(step).detach(); }
};

int exit_with_blocks_everywhere() {
  static std::atomic<bool> destroyed{false};
  static std::atomic<int> waiting{0};
  static const struct tripwire {
    ~tripwire() {
      destroyed = true;
      std::this_thread::sleep_for(100ms);
    }
  } wire;
  // Each is parked as the exit begins, and is woken while the static is being destroyed.
  static const auto& gate = *new csp::chan<int>;
  const auto wait = [] {
    ++waiting;
    csp::take(gate);
    _exit(9);
  };
  csp::thread(wait);
  csp::scheduler(*new thread_executor).go(wait);
  csp::scheduler::pool(1).go(wait);
  std::thread([=] {
    csp::manual_scheduler loop;
    loop.go(wait);
    for (;; std::this_thread::sleep_for(1ms)) loop.run();
  }).detach();
  std::thread([] {
    eventually([] { return destroyed.load(); });
    csp::close(gate);
  }).detach();
  eventually([] { return waiting == 4; });
  return 3;
}

int cpus_of_this_thread() {
  cpu_set_t allowed;
  sched_getaffinity(0, sizeof allowed, &allowed);
  return CPU_COUNT(&allowed);
}

int start_from_pinned_thread() {
  const unsigned workers = csp::current_settings().workers;
  int in_block = 0;
  int in_thread = 0;
  std::thread([&] {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    sched_setaffinity(0, sizeof one, &one);
    in_block = *csp::take_blocking(csp::go(cpus_of_this_thread));
    in_thread = *csp::take_blocking(csp::thread(cpus_of_this_thread));
  }).join();
  const int all = cpus_of_this_thread();
  return in_block == all && in_thread == all && csp::current_settings().workers == workers ? 0 : 1;
}

int start_where_affinity_kills() {
  return filter_call(SYS_sched_setaffinity, SECCOMP_RET_KILL_PROCESS) ? works() : unplayable;
}

/// Each lock earns a bias on a worker, before the filter, and loses it to this thread after.
int lose_membarrier(std::uint32_t verdict, bool keeps_affinity) {
  const std::vector<csp::chan<int>> biased{csp::chan<int>(1), csp::chan<int>(1)};
  const auto parked = csp::scheduler::pool(1).go([&] {
    for (const auto& each : biased) {
      for (int i = 0; i < 2000; ++i) {
        csp::poll(each);
        csp::offer(each, i);
      }
    }
    csp::take(csp::chan<int>());
  });
  eventually([] {
    std::ostringstream out;
    csp::dump(out);
    return out.str().find("parked") != std::string::npos;
  });
  if (!filter_call(SYS_membarrier, verdict)) return unplayable;
  if (!keeps_affinity) filter_call(SYS_sched_setaffinity, SECCOMP_RET_ERRNO | EPERM);
  for (const auto& each : biased) {
    if (csp::poll(each) != 1999) return 1;
  }
  parked.cancel();
  eventually([&] { return parked.done(); });
  return works();
}

/// Waits until the memory of a spike of machines, and of stacks of both kinds, has gone back.
int give_back_a_spike() {
  const long before = resident_kilobytes();
  {
    const csp::chan<int> gate;
    const csp::wait_group alive;
    const auto use_stack = [=] {
      char frame[100'000];
      std::memset(frame, 1, sizeof frame);
      asm volatile("" : : "r"(frame) : "memory");
      csp::take(gate);
      alive.done();
    };
    alive.add(2000);
    for (int i = 0; i < 1000; ++i) {
      csp::go_stackful(use_stack);
      start_opaque_call(csp::scheduler::default_pool(), use_stack);
    }
    std::vector<csp::chan<int>> channels;
    std::vector<void*> pins;  // So that the heap cannot shrink from its end.
    for (int i = 0; i < 100'000; ++i) {
      channels.emplace_back(100);
      if (i % 5000 == 0) pins.push_back(std::malloc(60'000));  // NOLINT
    }
    eventually([] { return csp::read_counters().stacks_in_use == 2000; });
    csp::close(gate);
    alive.wait();
    csp::take_blocking(csp::go([&] { channels.clear(); }));
  }
  const long peak = resident_kilobytes();
  eventually([&] { return resident_kilobytes() - before < 20'000; });
  std::cout << "from " << peak << " KiB to " << resident_kilobytes();
  return works();
}

}  // namespace

int main(int argc, char** argv) {
  constexpr std::uint32_t refusal = SECCOMP_RET_ERRNO | EPERM;
  const std::map<std::string, int (*)()> scenarios{
      {"signal_masks", show_signal_masks},
      {"sigwait", wait_for_blocked_signal},
      {"fault_handler", chain_to_fault_handler},
      {"fork_exit", fork_and_exit},
      {"fork_go_on", fork_and_go_on},
      {"fork_gone", fork_and_use_what_is_gone},
      {"exit", exit_with_blocks_everywhere},
      {"affinity", start_from_pinned_thread},
      {"affinity_kills", start_where_affinity_kills},
      {"membarrier_refused", [] { return lose_membarrier(refusal, true); }},
      {"all_barriers_refused", [] { return lose_membarrier(refusal, false); }},
      {"membarrier_kills", [] { return lose_membarrier(SECCOMP_RET_KILL_PROCESS, false); }},
      {"spike", give_back_a_spike}};
  return argc == 2 ? scenarios.at(argv[1])() : 2;
}
