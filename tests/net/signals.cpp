// csp::signals, beside whatever else the process does with a signal.

#include <unistd.h>

#include <csignal>

#include "support.hpp"

namespace {

auto handler_of(int signal) {
  struct sigaction current{};
  sigaction(signal, nullptr, &current);
  return current.sa_handler;
}

}  // namespace

TEST_CASE("every receiver gets its signals, and the last one's going restores their handling") {
  static_cast<void>(std::signal(SIGUSR1, SIG_IGN));
  {
    csp::receiver<int> copy;
    {
      const auto both = csp::signals({SIGUSR1, SIGUSR2, SIGUSR1});
      copy = csp::signals({SIGUSR1});
      kill(getpid(), SIGUSR2);
      CHECK(csp::take(both) == SIGUSR2);
      const auto waiter = csp::go([=] { return *csp::take(both); });
      kill(getpid(), SIGUSR1);
      CHECK(join(waiter) == SIGUSR1);
      CHECK(csp::take(copy) == SIGUSR1);
      CHECK_FALSE(csp::poll(both));
    }
    eventually([] { return handler_of(SIGUSR2) == SIG_DFL; });
    CHECK((handler_of(SIGUSR1) != SIG_IGN));
  }
  eventually([] { return handler_of(SIGUSR1) == SIG_IGN; });
  for (const int bad : {SIGKILL, SIGSEGV, 0, 1000}) {
    CHECK_THROWS_AS(csp::signals({SIGUSR2, bad}), std::system_error);
    CHECK((handler_of(SIGUSR2) == SIG_DFL));
  }
}

TEST_CASE("a handler that is installed after a receiver outlasts it") {
  {
    const auto arrivals = csp::signals({SIGUSR2});
    static_cast<void>(std::signal(SIGUSR2, SIG_IGN));
  }
  CHECK((std::signal(SIGUSR2, SIG_DFL) == SIG_IGN));
}

TEST_CASE("receivers come and go in time that is linear in their number") {
  // In quadratic time this many would outlast the test's limit.
  std::vector<csp::receiver<int>> receivers(100'000);
  for (auto& each : receivers) each = csp::signals({SIGUSR2, SIGWINCH});
  receivers.resize(1);
  kill(getpid(), SIGWINCH);
  CHECK(csp::take(receivers.front()) == SIGWINCH);
}

#ifndef CSP_TEST_THREAD_SANITIZER  // It lets no thread start after a fork.
TEST_CASE("a signal that every thread blocks arrives, and is blocked again afterwards") {
  CHECK(holds_in_a_child([] {
    sigset_t blocked;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &blocked, nullptr);
    kill(getpid(), SIGHUP);  // It is pending when the receiver is made.
    {
      const auto arrivals = csp::signals({SIGHUP});
      if (csp::take(arrivals) != SIGHUP) return false;
      kill(getpid(), SIGHUP);
      if (csp::take(arrivals) != SIGHUP) return false;
    }
    eventually([] { return handler_of(SIGHUP) == SIG_DFL; });
    kill(getpid(), SIGHUP);
    int taken = 0;
    return sigwait(&blocked, &taken) == 0 && taken == SIGHUP;
  }));
}

TEST_CASE("a signal dumps and reaches its receivers, whichever was asked for first") {
  for (const bool dump_comes_first : {false, true}) {
    CHECK(holds_in_a_child([=] {
      const captured_reports reports;
      if (dump_comes_first) csp::dump_on_signal(SIGUSR2);
      {
        const auto arrivals = csp::signals({SIGUSR2});
        if (!dump_comes_first) csp::dump_on_signal(SIGUSR2);
        kill(getpid(), SIGUSR2);
        if (csp::take(arrivals) != SIGUSR2) return false;
        eventually([&] { return reports.count("alive") == 1; });
      }
      kill(getpid(), SIGUSR2);
      eventually([&] { return reports.count("alive") == 2; });
      return true;
    }));
  }
}
#endif
