// Stacks at the limits of the process. `stack_scenarios NAME` plays one scenario.

#include <atomic>
#include <map>
#include <string>
#include <system_error>

#include "hand_machine.hpp"
#include "scenario_support.hpp"

namespace {

constexpr std::uint32_t advise_guard = 102;

/// Makes MADV_GUARD_INSTALL fail, as it does before Linux 6.13.
bool imitate_old_kernel() {
  return filter_call(SYS_madvise, SECCOMP_RET_ERRNO | EINVAL, advise_guard);
}

/// Makes it succeed and do nothing, as qemu does.
bool imitate_emulator() {
  return filter_call(SYS_madvise, SECCOMP_RET_ERRNO, advise_guard) &&
         filter_call(SYS_madvise, SECCOMP_RET_ERRNO, advise_guard + 1);
}

int park_stacks(long count) {
  return start_until_refused(count, [](auto gate) { csp::go_stackful([=] { csp::take(gate); }); });
}

/// Parks machines in plain calls, until all are parked or one is refused a stack.
int keep_stacks(unsigned count) {
  static std::atomic<unsigned> refused{0};
  const csp::chan<int> gate;
  const csp::chan<std::string> refusal(csp::dropping(1));
  for (unsigned i = 0; i < count && refused == 0; ++i) {
    start_opaque_call(csp::scheduler::default_pool(), [=] {
      try {
        csp::take(gate);
      } catch (const std::system_error& error) {
        csp::offer(refusal, error.what());
        ++refused;
      }
    });
  }
  while (refused == 0 && csp::read_counters().stacks_in_use < count) {
    std::this_thread::sleep_for(1ms);
  }
  std::cout << csp::poll(refusal).value_or("parked all");
  csp::close(gate);
  while (csp::read_counters().live_blocks != 0) std::this_thread::sleep_for(1ms);
  return csp::read_counters().pins == 0 ? works() : 1;
}

int recurse(int depth) {
  volatile char frame[512];
  frame[0] = static_cast<char>(depth);
  return depth < 0 ? 0 : recurse(depth + 1) + frame[0];
}

}  // namespace

int main(int argc, char** argv) {
  const std::map<std::string, int (*)()> scenarios{
      {"many_stacks", [] { return park_stacks(200'000); }},
      {"many_stacks_old_kernel",
       [] { return imitate_old_kernel() ? park_stacks(200'000) : unplayable; }},
      {"out_of_stacks",
       [] {
         limit_address_space(64);
         return park_stacks(1'000'000);
       }},
      {"kept_stacks", [] { return keep_stacks(50'000); }},
      {"kept_stacks_old_kernel",
       [] { return imitate_old_kernel() ? keep_stacks(200'000) : unplayable; }},
      {"out_of_machine_stacks",
       [] {
         limit_address_space(256);
         return keep_stacks(1000);
       }},
      {"emulated_overflow",
       [] {
         return imitate_emulator() ? *csp::take_blocking(csp::go_stackful(recurse, 0)) : unplayable;
       }},
      {"machine_overflow",
       [] {
         const auto body = [] {
           csp::sleep(1ms);
           recurse(0);
         };
         return csp::take_blocking(start_opaque_call(csp::scheduler::default_pool(), body)) ? 0 : 1;
       }},
      {"overflow", [] { return *csp::take_blocking(csp::go_stackful(recurse, 0)); }}};
  return argc == 2 ? scenarios.at(argv[1])() : 2;
}
