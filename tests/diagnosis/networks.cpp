// csp::explore on a simulated network, and what lies outside a simulation.

#include <csp/net.hpp>

#include "support.hpp"

namespace {

void read_to_end(const csp::net::socket& from) {
  for (char byte = 0; from.read(&byte, 1) != 0;) {
  }
}

}  // namespace

TEST_CASE("a block that waits for a packet which is on its way is no leak") {
  const auto hang_up = [](bool is_closed) {
    const auto door = csp::net::listen("127.0.0.1", 0);
    auto near = csp::net::connect("127.0.0.1", door.port());
    near.write("bye", 3);
    csp::go([far = door.accept(), held = is_closed ? csp::net::socket() : std::move(near)] {
      read_to_end(far);
    });
  };
  CHECK(failure_of(50, [&] { hang_up(true); }) == "");
  CHECK(contains(failure_of(50, [&] { hang_up(false); }), "leaked"));
}

TEST_CASE("blocks that never stop talking are a leak") {
  const auto chatter = [] {
    const auto door = csp::net::listen("127.0.0.1", 0);
    const auto near = csp::net::connect("127.0.0.1", door.port());
    const auto far = door.accept();
    for (char byte = 0; near.write(&byte, 1) != 0;) far.read(&byte, 1);
  };
  CHECK(contains(failure_of(1, [&] { csp::go(chatter); }), "leaked"));
}

TEST_CASE("a story tells of faults, and of socket calls at the user's lines") {
  const int line = __LINE__;
  const std::string message = failure_of(1, [] {
    csp::simulated_host("store", [] { csp::net::listen("", 7).accept(); });
    csp::sleep(1s);
    csp::partition("main", "store");
    csp::heal("main", "store");
    csp::crash("store");
    throw std::runtime_error("the end");
  });
  INFO(message);
  CHECK(contains(message, "parks in csp::net::listener::accept at " + here(line + 2)));
  CHECK(contains(message,
                 "\n  at 1 s:\n  the link between main and store is cut\n"
                 "  the link between main and store is healed\n  store crashes\n"));
}

TEST_CASE("a block can be switched out between a check and a write to a socket") {
  const std::string message = failure_of(200, [] {
    const auto ends = csp::net::socket_pair();
    bool has_greeted = false;
    int greetings = 0;
    const auto greet_once = [&] {
      if (has_greeted) return;
      ends.first.write("x", 1);
      has_greeted = true;
      ++greetings;
    };
    csp::with_scope([&](csp::scope& s) {
      s.go([&] { greet_once(); });
      s.go([&] { greet_once(); });
    });
    if (greetings != 1) throw std::runtime_error("greeted twice");
  });
  INFO(message);
  CHECK(contains(message, "with 1 forced switch"));
  CHECK(contains(message, " csp::net::socket::write at "));
}

TEST_CASE("a wait for a pool's block, a real timer or another thread is refused by name") {
  const auto pool = csp::scheduler::pool(1);
  const auto await_pool = [&](bool has_ended) {
    const auto outside = pool.go([] {});
    while (has_ended && !outside.done()) std::this_thread::yield();
    csp::take(outside);
  };
  for (const bool has_ended : {false, true}) {
    CHECK_THROWS_WITH_AS(csp::simulate(1, [&] { await_pool(has_ended); }),
                         doctest::Contains("a block of another scheduler"), std::logic_error);
  }
  CHECK(join(csp::simulate(1, [&] { return pool.go([] { return 7; }); })) == 7);

  const auto real_timer = csp::timer(1h);
  CHECK_THROWS_WITH_AS(csp::simulate(1, [&] { csp::take(real_timer); }),
                       doctest::Contains("a timer that was made outside"), csp::deadlock);

  const auto fed_from_outside = [] {
    const csp::chan<int> numbers;
    const auto taker = csp::go([=] { csp::take(numbers); });
    let_others_run();
    std::thread([=] { csp::put_blocking(numbers, 1); }).join();  // NOLINT(csp-blocking-call)
    csp::take(taker);
  };
  CHECK_THROWS_WITH_AS(csp::simulate(1, fed_from_outside),
                       doctest::Contains("a thread outside the simulation"), csp::deadlock);
}
