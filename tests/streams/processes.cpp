// csp::process and run_process, with the system's own small programs.

#include <csp/process.hpp>

#include "support.hpp"

namespace {

const csp::process_options both_pipes =
    csp::process_options().in(csp::stdio::pipe).out(csp::stdio::pipe);

/// It prints the number of a grandchild, and neither of the two ever ends.
const std::vector<std::string> lasting_family{"sh", "-c", "sleep 1000 & echo $!; wait"};

bool has_children() {
  siginfo_t info{};
  return waitid(P_ALL, 0, &info, WEXITED | WNOHANG | WNOWAIT) == 0;
}

/// An orphan is not this process's to reap, so a zombie counts as ended.
bool has_ended(const std::string& pid) {
  const std::string status = contents_of("/proc/" + pid + "/stat");
  return status.empty() || contains(status, ") Z ");
}

std::ptrdiff_t count_entries(const char* directory) {
  return std::distance(std::filesystem::directory_iterator(directory), {});
}

}  // namespace

TEST_CASE("a program gets its arguments as they are, and gives its status and both outputs") {
  in_a_block([] {
    CHECK(csp::run_process({"printf", "[%s]", "a b", "", "$HOME; *", "'\"\n", "-x"}).out ==
          "[a b][][$HOME; *]['\"\n][-x]");
    const auto result = csp::run_process({"sh", "-c", "echo out; echo err >&2; exit 3"});
    CHECK((result.status == 3 && result.out == "out\n" && result.err == "err\n"));
    CHECK(csp::run_process({"sh", "-c", "kill -TERM $$"}).status == -SIGTERM);
    CHECK(csp::run_process({"cat"}).out.empty());
  });
}

TEST_CASE("a program gets the directory and the environment that it is given") {
  const auto options = csp::process_options().directory("/usr").clear_environment();
  CHECK(csp::run_process({"pwd"}, options).out == "/usr\n");
  CHECK(csp::run_process({"env"}, csp::process_options(options).environment("A", "b=c")).out ==
        "A=b=c\n");
  CHECK(csp::run_process({"printenv", "PATH"}).status == 0);
  CHECK(csp::run_process({"printenv", "PATH"}, csp::process_options().environment("PATH", {}))
            .status == 1);
}

TEST_CASE("what cannot be run is an error, goes to no shell, and leaves nothing behind") {
  const scratch_directory scratch;
  send_text(csp::io::file::create(scratch / "script"), "echo a shell ran this\n");
  std::filesystem::permissions(scratch / "script", std::filesystem::perms::owner_all);
  csp::run_process({"true"});
  const auto descriptors = count_entries("/proc/self/fd");
  CHECK_THROWS_WITH(csp::run_process({"no such program"}),
                    "csp: run no such program: No such file or directory");
  CHECK_THROWS_AS(csp::run_process({scratch / "script"}), std::system_error);
  CHECK_THROWS_AS(csp::run_process({"true"}, csp::process_options().directory(scratch / "none")),
                  std::system_error);
  CHECK_THROWS_AS(csp::run_process({}), std::invalid_argument);
  CHECK_THROWS_AS(csp::run_process({"echo", std::string("a\0b", 3)}), std::invalid_argument);
  CHECK_THROWS_AS(csp::process({"true"}).out(), std::logic_error);
  CHECK(count_entries("/proc/self/fd") == descriptors);
  CHECK_FALSE(has_children());
}

TEST_CASE("a program inherits no stray descriptor, blocked signal or ignored signal") {
  const csp::io::descriptor stray(dup(STDERR_FILENO));
  sigset_t blocked;
  sigset_t usual;
  sigemptyset(&blocked);
  sigaddset(&blocked, SIGINT);
  pthread_sigmask(SIG_BLOCK, &blocked, &usual);
  for (const int ignored : {SIGHUP, SIGCHLD}) static_cast<void>(std::signal(ignored, SIG_IGN));
  // The fourth is the directory that is being listed.
  CHECK(csp::run_process({"ls", "/proc/self/fd"}).out == "0\n1\n2\n3\n");
  const std::string status = csp::run_process({"cat", "/proc/self/status"}).out;
  CHECK(contains(status, "SigBlk:\t0000000000000000"));
  // The C library ignores its own signals, from 32 on.
  CHECK((std::stoull(status.substr(status.find("SigIgn:") + 7), nullptr, 16) & 0x7fffffffU) == 0);
  static_cast<void>(std::signal(SIGHUP, SIG_DFL));
  pthread_sigmask(SIG_SETMASK, &usual, nullptr);
}

TEST_CASE("large input and output on every pipe at once cannot deadlock") {
  in_a_block([] {
    const std::string text = numbered_text(4'000'000);
    const auto result = csp::run_process({"tee", "/dev/stderr"}, {}, text);
    CHECK((result.status == 0 && result.out == text && result.err == text));
    CHECK(csp::run_process({"head", "-c", "1"}, {}, text).out == "0");
    CHECK_THROWS_AS(csp::run_process({"yes"}, csp::process_options().output_limit(1000)),
                    csp::io::limit_exceeded);
    CHECK_FALSE(has_children());
  });
}

TEST_CASE("a process's pipes are streams, and any number of blocks may wait for it") {
  in_a_block([] {
    const csp::process echo({"cat"}, both_pipes);
    csp::io::reader answers(echo.out());
    send_text(echo.in(), "hello\n");
    CHECK(answers.read_line() == "hello");
    cancel_once_parked([&] { echo.wait(); });
    CHECK_FALSE(csp::poll(echo.ended()));
    const auto other = csp::go([&] { return echo.wait(); });
    await_parked();
    echo.kill(SIGINT);
    CHECK(echo.wait() == -SIGINT);
    CHECK(csp::take(other) == -SIGINT);
    CHECK(csp::poll(echo.ended()));
    echo.kill();
    CHECK_THROWS_AS(send_text(echo.in(), "to nobody"), std::system_error);
  });
}

TEST_CASE("a cancellation or a deadline ends and reaps the program, and what it has started") {
  in_a_block([] {
    std::string grandchild;
    const auto owner = csp::go([&] {
      const csp::process family(lasting_family, both_pipes);
      grandchild = *csp::io::reader(family.out()).read_line();
      family.wait();
    });
    while (grandchild.empty()) csp::sleep(200us);
    owner.cancel();
    CHECK(ends_cancelled(owner));
    CHECK_FALSE(has_children());
    eventually([&] { return has_ended(grandchild); });

    CHECK(times_out(5ms, [] { csp::run_process(lasting_family); }));
    CHECK_FALSE(has_children());
  });
}

TEST_CASE("a parent that is interrupted or killed leaves no orphan") {
  for (const int signal : {SIGINT, SIGKILL}) {
    const auto link = csp::net::socket_pair();
    CHECK_FALSE(holds_in_a_child([&] {
      const csp::process family(lasting_family, both_pipes);
      const std::string grandchild = *csp::io::reader(family.out()).read_line();
      send_text(link.second, std::to_string(family.pid()) + '\n' + grandchild + '\n');
      static_cast<void>(std::signal(SIGINT, SIG_DFL));
      return std::raise(signal) == 0;
    }));
    csp::io::reader numbers(link.first);
    for (const std::string& pid : {*numbers.read_line(), *numbers.read_line()})
      eventually([&] { return has_ended(pid); });
  }
}

TEST_CASE("a thousand programs at once need no thread each") {
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
  const auto threads_before = count_entries("/proc/self/task");
  in_a_block([&] {
    std::vector<csp::process> programs;
    std::vector<csp::task<int>> waiters(1000);
    programs.reserve(waiters.size());
    for (auto& waiter : waiters) {
      programs.push_back(csp::process({"cat"}, csp::process_options().in(csp::stdio::pipe)));
      waiter = csp::go([&program = programs.back()] { return program.wait(); });
    }
    await_parked(1000);
    CHECK(count_entries("/proc/self/task") < threads_before + 10);
    for (const auto& program : programs) program.in().close();
    for (const auto& waiter : waiters) REQUIRE(csp::take(waiter) == 0);
  });
  CHECK_FALSE(has_children());
}
