// Runs the programs of scenarios and migration.cpp, and judges how they end.

#include <sys/mman.h>
#include <sys/wait.h>

#include <csignal>
#include <cstdio>
#include <fstream>

#include "support.hpp"

namespace {

constexpr int unplayable = 77;  ///< As in scenario_support.hpp.

struct ending {
  int status;
  std::string output;
};

ending run(const std::string& program, const std::string& argument,
           const std::string& variables = "CSP_WORKERS=2", const std::string& tool = "") {
  const std::string command = "ulimit -c 0; env " + variables + " timeout 100 " + tool +
                              " '" CSP_PROGRAMS_DIR "/" + program + "' " + argument + " 2>&1";
  FILE* pipe = popen(command.c_str(), "r");
  REQUIRE(pipe != nullptr);
  std::string output;
  for (int letter = 0; (letter = std::fgetc(pipe)) != EOF;) output += static_cast<char>(letter);
  const int status = pclose(pipe);
  return {WIFEXITED(status) ? WEXITSTATUS(status) : -1, output};
}

void expect(const ending& ended, int status, const std::string& part = "") {
  INFO(ended.output);
  CHECK(ended.status == status);
  CHECK(contains(ended.output, part));
}

void expect_of_both(const std::string& scenario, int status, const std::string& part = "") {
  for (const std::string backend : {"machine", "stackful"}) {
    INFO(scenario, " on ", backend);
    expect(run("runtime_scenarios_" + backend, scenario), status, part);
  }
}

ending play(const std::string& scenario, const std::string& variables = "CSP_WORKERS=2") {
  return run("runtime_scenarios_stackful", scenario, variables);
}

ending play_stacks(const std::string& scenario) { return run("runtime_stack_scenarios", scenario); }

ending play_host(const std::string& scenario, const std::string& variables = "CSP_WORKERS=2") {
  return run("runtime_host_scenarios", scenario, variables);
}

bool guards_need_no_mapping() {
  void* page = mmap(nullptr, 65536, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  const bool installed = madvise(page, 65536, 102) == 0;
  munmap(page, 65536);
  return installed;
}

/// Without such guards, 200,000 stacks need 400,000 mappings.
std::string outcome_with_mapped_guards() {
  long limit = 0;
  std::ifstream("/proc/sys/vm/max_map_count") >> limit;
  return limit > 410'000 ? "parked all" : "vm.max_map_count";
}

}  // namespace

TEST_CASE("settings come from the environment, and a bad one is named and can be mended") {
  expect(play("first_block", "CSP_WORKERS=3 CSP_MAX_WORKERS=9 CSP_STACK_SIZE=1M"), 0,
         "3 9 1048576");
  expect(play("first_block",
              "CSP_WORKERS= taskset -c $(sed -n 's/^Cpus_allowed_list:\\s*\\([0-9]*\\).*/\\1/p' "
              "/proc/self/status)"),
         0, "1 4194304 262144");
  for (const std::string bad : {"0", "-1", "two", "2x", "1K", "99999999999999999999"}) {
    expect(play("first_block", "CSP_WORKERS=" + bad), 0, "CSP_WORKERS is \"" + bad + '"');
  }
  expect(play("first_block", "CSP_WORKERS=2"), 0, "262144 0");
  expect(play("first_block", "CSP_WORKERS="), 0, "262144 16");
  expect(play("first_block", "CSP_WORKERS= CSP_EXTRA_WORKERS=0"), 0, "262144 0");
  expect(play("first_block", "CSP_WORKERS=2 CSP_EXTRA_WORKERS=5"), 0, "262144 5");
  expect(play("first_block", "CSP_STACK_SIZE=1"), 0, "CSP_STACK_SIZE is \"1\"");
  expect(play("first_block", "CSP_WORKERS=4 CSP_MAX_WORKERS=2"), 0, "CSP_MAX_WORKERS (2) is less");
}

TEST_CASE("exit keeps main's status, and no block runs into a destroyed static") {
  expect_of_both("exit_with_live_blocks", 3);
  expect_of_both("exit_while_computing", 3);
  expect_of_both("exit_while_thread_ends", 0, "finished first: 1");
  expect_of_both("static_destructor", 0, "worked: 1");
}

TEST_CASE("an idle pool with a distant timeout never wakes") { expect(play("idle"), 0); }

TEST_CASE("workers added for pinned ones are retired") { expect(play("retire"), 0); }

TEST_CASE("losing arms and abandoned timeouts use constant memory") {
  expect_of_both("losing_arms", 0);
}

TEST_CASE("100,000 sleepers in one slot all wake") {
  expect(run("runtime_scenarios_machine", "full_slot"), 0);
}

TEST_CASE("200,000 stacks park, or the error names the limit") {
  expect(play_stacks("many_stacks"), 0,
         guards_need_no_mapping() ? "parked all" : outcome_with_mapped_guards());
  const ending old = play_stacks("many_stacks_old_kernel");
  if (old.status != unplayable) expect(old, 0, outcome_with_mapped_guards());
}

TEST_CASE("50,000 machines park in plain calls, or the error names the limit") {
  if (guards_need_no_mapping()) expect(play_stacks("kept_stacks"), 0, "parked all");
  const ending old = play_stacks("kept_stacks_old_kernel");
  if (old.status != unplayable) expect(old, 0, outcome_with_mapped_guards());
  expect(play_stacks("out_of_machine_stacks"), 0, "ulimit -v");
}

TEST_CASE("running out of memory, stacks or threads throws, and the runtime goes on") {
  expect_of_both("out_of_memory", 0, "refused");
  expect(play_stacks("out_of_stacks"), 0, "refused: csp: no stack for a block");
  expect(play("out_of_threads"), 0, "refused: csp: cannot start a thread");
}

TEST_CASE("a stack overflow is reported with the block's place") {
  for (const auto& [scenario, file] : {std::pair("overflow", "stack_scenarios.cpp:"),
                                       std::pair("emulated_overflow", "stack_scenarios.cpp:"),
                                       std::pair("machine_overflow", "hand_machine.hpp:")}) {
    const ending ended = play_stacks(scenario);
    if (ended.status == unplayable) continue;
    CHECK(ended.status != 0);
    CHECK(contains(ended.output, "stack overflow in the block started at"));
    CHECK(contains(ended.output, file));
  }
}

TEST_CASE("a signal asks for a dump") { expect_of_both("signal", 0, "named \"stuck\""); }

TEST_CASE("stacks change threads safely with LTO and in a shared library") {
  expect(run("runtime_migration_lto", ""), 0, "0 faults");
  expect(run("runtime_migration_shared", ""), 0, "0 faults");
}

TEST_CASE("with the ordinary library, sanitizers pass a correct program and find a planted bug") {
  for (const std::string sanitizer : {"address", "thread"}) {
    const ending quiet = run("runtime_migration_" + sanitizer, "");
    CHECK(quiet.status == 0);
    CHECK(quiet.output == "0 faults\n");
  }
  CHECK(contains(run("runtime_migration_address", "overflow").output, "stack-buffer-overflow"));
  CHECK(contains(run("runtime_migration_thread", "race").output, "data race"));
}

TEST_CASE("valgrind knows the stacks, and finds nothing wrong") {
  expect(run("runtime_migration_shared", "", "CSP_WORKERS=2",
             "valgrind -q --error-exitcode=9 --fair-sched=yes"),
         0, "0 faults");
}

TEST_CASE("the runtime's own threads take no signal, and those that run blocks keep their mask") {
  expect(play_host("signal_masks"), 0,
         "late worker 0\nthread from a timer 0\ncsp-monitor 1\ncsp-timer 1\ncsp-dump 1\n");
  expect(play_host("sigwait"), 0);
}

TEST_CASE("an earlier fault handler runs with its own flags and mask") {
  const ending ended = play_host("fault_handler");
  CHECK(ended.status == 0);
  CHECK(ended.output == "handled 11\nhandled 10\n");
}

TEST_CASE("a forked child can exit, or go on with a fresh runtime") {
  for (const char* scenario : {"fork_exit", "fork_go_on"}) {
    const ending ended = play_host(scenario);
    CHECK(ended.status == 0);
    CHECK(ended.output == "");
  }
}

TEST_CASE("a forked child is told of whatever did not survive") {
  const ending ended = play_host("fork_gone");
  for (const char* message : {"scheduler was made before a fork", "task was started before a fork",
                              "a timer, task or readiness from before the fork",
                              "had waiters at the fork", "forked inside a go block"}) {
    expect(ended, 0, message);
  }
}

TEST_CASE("exit stops the blocks of every scheduler, and csp::thread") {
  expect(play_host("exit"), 3);
}

TEST_CASE("the runtime's threads take the process's CPUs") {
  expect(play_host("affinity", "CSP_WORKERS="), 0);
}

TEST_CASE("threads start in a sandbox that kills for setting an affinity") {
  const ending ended = play_host("affinity_kills");
  if (ended.status != unplayable) expect(ended, 0);
}

TEST_CASE("a sandbox may refuse membarrier after start-up") {
  const ending refused = play_host("membarrier_refused");
  if (refused.status == unplayable) return;
  expect(refused, 0);
  expect(play_host("all_barriers_refused"), 128 + SIGABRT, "CSP_MEMBARRIER=off");
  expect(play_host("membarrier_kills", "CSP_MEMBARRIER=off"), 0);
  expect(play_host("sigwait", "CSP_MEMBARRIER=no"), 128 + SIGABRT, "CSP_MEMBARRIER is \"no\"");
}

TEST_CASE("memory goes back to the system after a spike") { expect(play_host("spike"), 0); }
