#ifndef CSP_TESTS_RUNTIME_SCENARIO_SUPPORT_HPP
#define CSP_TESTS_RUNTIME_SCENARIO_SUPPORT_HPP

// What the programs of scenarios share. process.cpp runs and judges them.

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csp/csp.hpp>
#include <cstddef>
#include <cstdint>
#include <fstream>
#include <iostream>
#include <optional>
#include <thread>

using namespace std::chrono_literals;  // NOLINT(google-global-names-in-headers)

/// The exit status of a scenario that this system cannot play.
inline constexpr int unplayable = 77;

inline long statm_kilobytes(int field) {
  std::ifstream numbers("/proc/self/statm");
  long pages = 0;
  for (int i = 0; i <= field; ++i) numbers >> pages;
  return pages * sysconf(_SC_PAGESIZE) / 1024;
}

inline long resident_kilobytes() { return statm_kilobytes(1); }

inline int works() {
  return csp::take_blocking(csp::go([] { return 1; })) == 1 ? 0 : 1;
}

/// From now on the system call gets `verdict`, in all of this process, or only if
/// its third argument is `third`. False if there is no seccomp here.
inline bool filter_call(std::uint32_t number, std::uint32_t verdict,
                        std::optional<std::uint32_t> third = {}) {
  const std::uint8_t if_other = third ? 1 : 0;
  sock_filter steps[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
                         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 3),
                         BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, args[2])),
                         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, third.value_or(0), 0, if_other),
                         BPF_STMT(BPF_RET | BPF_K, verdict),
                         BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
  const sock_fprog program{std::size(steps), steps};
  return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
         syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &program) == 0;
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

inline void limit_address_space(rlim_t more_megabytes) {
  csp::take_blocking(csp::go_stackful([] {}));
  const rlim_t limit = (static_cast<rlim_t>(statm_kilobytes(0)) + more_megabytes * 1024) * 1024;
  const rlimit both{limit, limit};
  setrlimit(RLIMIT_AS, &both);
}

#endif  // CSP_TESTS_RUNTIME_SCENARIO_SUPPORT_HPP
