#include <csp/sync.hpp>
#include <cstdlib>
#include <set>
#include <stdexcept>

#include "bugs.hpp"
#include "support.hpp"

namespace {

/// Sets CSP_REPLAY while it lives.
class replaying {
 public:
  explicit replaying(const std::string& token) { setenv("CSP_REPLAY", token.c_str(), 1); }
  replaying(const replaying&) = delete;
  replaying& operator=(const replaying&) = delete;
  ~replaying() { unsetenv("CSP_REPLAY"); }
};

std::string after(const std::string& text, const std::string& marker) {
  const std::size_t at = text.find(marker);
  REQUIRE_MESSAGE(at != std::string::npos, text);
  return text.substr(at + marker.size());
}

int forced_switches_in(const std::string& message) { return occurrences(message, "\n> "); }

constexpr int withdraw_line = __LINE__ + 1;
void withdraw(const csp::chan<int>& ledger, int& balance) {
  const bool has_enough = balance >= 70;
  csp::put(ledger, 70);
  if (has_enough) balance -= 70;
}

void two_withdrawals() {
  int balance = 100;
  const csp::chan<int> ledger(2);
  csp::with_scope([&](csp::scope& s) {
    s.go([&] { withdraw(ledger, balance); }).set_name("first");
    s.go([&] { withdraw(ledger, balance); });
  });
  if (balance < 0) throw std::range_error("overdrawn by " + std::to_string(-balance));
}

}  // namespace

TEST_CASE("explore finds each classic bug, shrinks it, and passes the mended version") {
  for (const classic_bug& bug : classic_bugs()) {
    const std::string message = failure_of(5000, [&] { bug.run(version::buggy); });
    INFO(std::string(bug.name), "\n", message);
    CHECK(contains(message, "CSP_REPLAY="));
    CHECK(forced_switches_in(message) <= bug.depth);
    CHECK(failure_of(200, [&] { bug.run(version::mended); }) == "");
  }
}

TEST_CASE("a failure is told in the user's lines, with its exception nested") {
  const std::string message = failure_of(100, two_withdrawals);
  INFO(message);
  CHECK(contains(message, "the body threw: overdrawn by 40\n"));
  CHECK(contains(message, "with 1 forced switch"));
  CHECK(contains(
      message, "block 2 \"first\" (started at " + here(withdraw_line + 10) + ") is interrupted "));
  CHECK(contains(message, " put at " + here(withdraw_line + 2) + "\n> block 3 (started at " +
                              here(withdraw_line + 11) + ") ends\n"));
  try {
    csp::explore(100, two_withdrawals);
  } catch (const csp::found_failure& failure) {
    CHECK_THROWS_AS(std::rethrow_if_nested(failure), std::range_error);
  }
}

TEST_CASE("a token replays just its schedule, in just its call of explore") {
  for (const classic_bug& bug : classic_bugs()) {
    int runs = 0;
    version which = version::buggy;
    const auto body = [&] {
      ++runs;
      bug.run(which);
    };
    const std::string found = failure_of(5000, body);
    const replaying replay(after(found, "CSP_REPLAY="));
    runs = 0;
    CHECK(after(failure_of(5000, body), "failed: ") == after(found, "failed: "));
    CHECK(runs == 1);

    which = version::mended;
    const captured_reports reports;
    CHECK(failure_of(5000, body) == "");
    CHECK(reports.count("passed the one schedule of CSP_REPLAY") == 1);
    runs = 0;
    csp::explore(7, body);
    CHECK(runs == 7);
  }
}

TEST_CASE("a damaged token, or a count of no runs, is refused") {
  const std::string token = after(failure_of(100, two_withdrawals), "CSP_REPLAY=");
  std::vector<std::string> damaged = {"17", token + "0", token + " ",
                                      "csp1" + std::string(99, 'p')};
  for (std::size_t i = 1; i < token.size(); ++i) {
    damaged.push_back(token.substr(0, i));
    damaged.push_back(token);
    damaged.back()[i] = token[i] == '3' ? '4' : '3';
  }
  for (const std::string& each : damaged) {
    const replaying replay(each);
    CHECK_THROWS_WITH_AS(csp::explore(1, [] {}), doctest::Contains("CSP_REPLAY is \""),
                         std::invalid_argument);
  }
  CHECK_THROWS_AS(csp::explore(0, [] {}), std::invalid_argument);
  CHECK_THROWS_AS(csp::explore(static_cast<std::size_t>(-1), [] {}), std::invalid_argument);
}

TEST_CASE("a deadlock, a leak, a lost exception and a run past its limit each fail, unreported") {
  const captured_reports reports;
  const auto wait_for_ever = [] { csp::take(csp::chan<int>()); };
  const auto fail = [] { throw std::runtime_error("broken"); };
  CHECK(contains(failure_of(3, wait_for_ever), "deadlock; no block can run:\n  1 block started"));
  CHECK(contains(failure_of(3, [&] { csp::go(wait_for_ever); }), "the body leaked blocks:\n"));
  CHECK(contains(failure_of(3, [&] { csp::go(fail); }), "nobody took the exception"));
  CHECK(contains(failure_of(3, [] { throw 7; }), "the body threw: not a std::exception"));
  CHECK_THROWS_WITH_AS(csp::explore(3, 1min, [] { csp::sleep(1h); }),
                       doctest::Contains("time limit"), csp::found_failure);

  csp::task<void> outlives_the_run;
  CHECK(contains(failure_of(3, [&] { outlives_the_run = csp::go(fail); }), ": broken"));
  CHECK(failure_of(9, [&] { CHECK_THROWS(csp::take(csp::go(fail))); }) == "");
  CHECK(reports.count() == 0);
}

TEST_CASE("a block that polls starves no other") {
  CHECK(failure_of(12, [] {
          const csp::chan<int> done(1);
          csp::go([=] { csp::put(done, 1); });
          while (csp::alts(done, csp::otherwise).index() != 0) {
          }
          csp::go([=] { csp::sleep(1s), csp::put(done, 2); });
          while (!csp::poll(done)) csp::yield();
        }) == "");
}

TEST_CASE("explore tries different orders and arms, and calls the body as often as it is told") {
  std::set<std::string> orders;
  int runs = 0;
  csp::explore(200, [&] {
    ++runs;
    std::string order;
    const csp::chan<int> closed;
    csp::close(closed);
    csp::with_scope([&](csp::scope& s) {
      for (const char name : {'a', 'b', 'c'}) s.go([&order, name] { order += name; });
    });
    orders.insert(order + std::to_string(csp::alts(closed, closed).index()));
  });
  CHECK(orders.size() == 12);
  CHECK(runs == 200);
}

TEST_CASE("a test that is not deterministic is told so, whether or not it fails") {
  int runs = 0;
  const int line = __LINE__;
  const std::string alternating = failure_of(50, [&] {
    if (++runs % 2 == 0) csp::sleep(1s);
  });
  INFO(alternating);
  CHECK(contains(alternating, "is not deterministic"));
  CHECK(contains(alternating, "parks in sleep at " + here(line + 2)));

  runs = 0;
  const std::string once = failure_of(50, [&] {
    if (++runs == 12) throw std::runtime_error("only once");
  });
  CHECK(contains(once, "is not deterministic"));
  CHECK(contains(once, "One run failed: the body threw: only once"));

  runs = 0;
  CHECK(contains(failure_of(50, [&] { csp::sleep(++runs < 40 ? 1s : 2s); }), "not deterministic"));
  runs = 0;
  CHECK(failure_of(50, [&] { csp::sleep(++runs == 1 ? 1s : 0s); }) == "");  // As a static might.
}

TEST_CASE("a long run has a short story") {
  const std::string message = failure_of(400, [] {
    const auto rally = [] {
      const csp::chan<int> ball;
      csp::go([=] {
        for (int i = 0; i < 15; ++i) csp::put(ball, i), csp::yield();
        csp::close(ball);
      });
      while (csp::take(ball)) csp::sleep(1ms);
    };
    rally();
    two_withdrawals();
  });
  INFO(message);
  CHECK(forced_switches_in(message) == 1);
  CHECK(occurrences(message, "\n") < 25);
  CHECK(contains(message, " turns\n"));
  CHECK(contains(message, "\n  at 15 ms:\n"));
}

TEST_CASE("blocks that spin for ever fail" * doctest::test_suite("slow") * doctest::skip()) {
  CHECK(contains(failure_of(2,
                            [] {
                              for (;;) csp::yield();
                            }),
                 "run on and on"));
}

TEST_CASE("simulate throws for an exception that nobody took") {
  const captured_reports reports;
  const auto fail = [] { throw std::range_error("invariant broken"); };
  const auto beside_a_leak = [&] {
    csp::go([] { csp::put(csp::chan<int>(), 1); });
    csp::go(fail);
    csp::sleep(1s);
  };
  const auto after_the_body = [&] { csp::go(fail); };
  const auto held_by_a_leak = [&] {
    csp::go([held = csp::go(fail)] { csp::take(csp::chan<int>()); });
  };
  const auto in_a_channel = [] {
    csp::close(csp::chan<int>(), std::make_exception_ptr(std::range_error("invariant broken")));
  };
  const auto says = doctest::Contains("invariant broken");
  CHECK_THROWS_WITH_AS(csp::simulate(1, beside_a_leak), says, csp::found_failure);
  CHECK_THROWS_WITH_AS(csp::simulate(1, after_the_body), says, csp::found_failure);
  CHECK_THROWS_WITH_AS(csp::simulate(1, held_by_a_leak), says, csp::found_failure);
  CHECK_THROWS_WITH_AS(csp::simulate(1, in_a_channel), says, csp::found_failure);
  const auto then_stuck = [&] { csp::go(fail), csp::take(csp::chan<int>()); };
  CHECK_THROWS_WITH_AS(csp::simulate(1, then_stuck), says, csp::deadlock);
  const auto then_throws = [&] {
    csp::go(fail);
    throw std::domain_error("the body's own");
  };
  CHECK_THROWS_AS(csp::simulate(1, then_throws), std::domain_error);

  static int handled = 0;
  const auto previous =
      csp::set_exception_handler([](std::exception_ptr, const char*, int) { ++handled; });
  CHECK_NOTHROW(csp::simulate(1, after_the_body));
  csp::set_exception_handler(previous);
  CHECK(handled == 1);
}
