#include <set>

#include "support.hpp"

namespace {

std::string interleaving(std::uint64_t seed) {
  return csp::simulate(seed, [] {
    const csp::chan<char> left;
    const csp::chan<char> right(1);
    for (const char name : {'a', 'b', 'c', 'd'}) {
      csp::go([=] {
        for (int i = 0; i < 3; ++i) csp::alts(csp::put_op(left, name), csp::put_op(right, name));
      });
    }
    std::string order;
    while (order.size() < 24) {
      const auto arm = csp::alts(left, right);
      order += arm.index() == 0 ? *std::get<0>(arm) : *std::get<1>(arm);
      order += arm.index() == 0 ? '<' : '>';
    }
    return order;
  });
}

std::string at_line(int line) { return "simulation.cpp:" + std::to_string(line); }

}  // namespace

TEST_CASE("a seed replays, wherever its channels lie in memory, and seeds differ") {
  std::set<std::string> orders;
  std::vector<csp::chan<char>> clutter;
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    const std::string first = interleaving(seed);
    for (int i = 0; i < 70; ++i) clutter.emplace_back(i % 2);
    if (seed % 3 == 0) clutter.clear();
    CHECK(interleaving(seed) == first);
    orders.insert(first);
  }
  CHECK(orders.size() > 35);
}

TEST_CASE("a simulation keeps everything on its thread, and a day passes in virtual time") {
  const auto caller = std::this_thread::get_id();
  const auto passed = csp::simulate(1, [caller] {
    const auto start = csp::now();
    const auto helper = csp::thread([] {
      csp::sleep_blocking(1h);
      return std::this_thread::get_id();
    });
    for (int minute = 0; minute < 24 * 60; ++minute) csp::sleep(1min);
    CHECK(csp::poll(helper) == caller);
    return csp::now() - start;
  });
  CHECK(passed == 24h);
  CHECK_THROWS_WITH(csp::simulate(1, [] { throw std::runtime_error("boom"); }), "boom");
}

TEST_CASE("a deadlock names each block and where it waits, and unwinds them") {
  std::string log;
  std::string message;
  const int line = __LINE__;
  try {
    csp::simulate(5, [&] {
      const csp::chan<int> a;
      const csp::chan<int> b;
      const farewell root(log, 'r');
      const auto other = csp::go([=] {
        csp::set_block_name("other");
        csp::sleep(1h);
        csp::alts(a, csp::timeout(std::chrono::hours::max()));
      });
      csp::put(b, 1);
    });
  } catch (const csp::deadlock& error) {
    message = error.what();
  }
  INFO(message);
  CHECK(contains(message, "seed 5"));
  CHECK(contains(message, ": parked in put at "));
  CHECK(contains(message, ": parked in alts at "));
  CHECK(contains(message, "\"other\""));
  CHECK(contains(message, at_line(line + 9)));
  CHECK(contains(message, at_line(line + 11)));
  CHECK(log == "r");
}

TEST_CASE("leaked blocks are reported and cancelled; those about to end are not") {
  const captured_reports reports;
  csp::simulate(1, [] { csp::go([] { csp::yield(); }); });
  CHECK(reports.count() == 0);

  std::string log;
  csp::simulate(1, [into = &log] {
    for (int i = 0; i < 3; ++i) {
      csp::go([into] {
        const farewell ticker(*into, 't');
        for (;;) csp::sleep(1s);
      });
    }
  });
  CHECK(reports.count("leaked blocks, which were cancelled:\n  3 blocks started at") == 1);
  CHECK(log == "ttt");
}

TEST_CASE("a dump groups like blocks, and says where they wait and on what") {
  const csp::chan<int> gate;
  const auto before = csp::read_counters();
  const int line = __LINE__;
  const auto wait_at_gate = [=] { csp::take(gate); };
  std::vector<csp::task<void>> tasks(500);
  for (auto& task : tasks) task = csp::go(wait_at_gate);
  for (std::size_t i = 0; i < 20; ++i) tasks[i].set_name("waiter " + std::to_string(i));
  const std::string group = "  500 blocks started at " __FILE__ ":" + std::to_string(line + 3) +
                            ": parked in take at " __FILE__ ":" + std::to_string(line + 1) +
                            " on channel 0x";
  eventually([&] { return contains(dump_text(), group); });
  CHECK(contains(dump_text(), "named \"waiter 0\", \"waiter 1\""));
  CHECK(contains(dump_text(), " and 15 more names\n"));
  CHECK(csp::read_counters().blocks_started - before.blocks_started == 500);
  CHECK(csp::read_counters().live_blocks >= 500);

  tasks[0].set_name("q\"b\\n\n\x01 \xc3\xa9 \xff\xed\xa0\x80");
  const std::string json = dump_text(csp::dump_format::json);
  CHECK(contains(json, R"({"count": 500, "started": {"file": ")"));
  CHECK(contains(json, R"("state": "take", "parked": {)"));
  CHECK(contains(json, "\"q\\\"b\\\\n\\u000a\\u0001 \xc3\xa9 \\ufffd\\ufffd\\ufffd\\ufffd\": 1"));

  csp::close(gate);
  for (const auto& task : tasks) join(task);
  CHECK_FALSE(contains(dump_text(), "waiter"));
}

TEST_CASE("the watchdog reports a block that holds its worker, once it is asked to") {
  const captured_reports reports;
  const auto hold = [](std::chrono::milliseconds length) {
    for (const auto until = csp::now() + length; csp::now() < until;) {
    }
  };
  join(csp::go(hold, 60ms));
  CHECK(reports.count() == 0);
  csp::set_watchdog();
  const int line = __LINE__ + 1;
  const auto task = csp::go([&] {
    while (reports.count() == 0) hold(1ms);
    hold(30ms);
  });
  join(task);
  csp::set_watchdog(0ms);
  CHECK(reports.count(at_line(line) + " has held its worker for") == 1);
}

TEST_CASE("a ticker does not keep a simulation from finding a deadlock") {
  const auto message_of = [](const auto& simulation) {
    try {
      simulation();
    } catch (const csp::deadlock& error) {
      return std::string(error.what());
    }
    return std::string("it ended");
  };
  const auto wait_beside_ticker = [] {
    const auto actor = csp::go([] { throw std::runtime_error("no such key"); });
    csp::go([] {
      for (;;) csp::sleep(1s);
    });
    try {
      csp::take(csp::chan<int>());
    } catch (const csp::cancelled&) {
      const csp::cancellation_shield shield;
      CHECK_THROWS(csp::take(actor));
    }
  };
  const std::string by_default = message_of([&] { csp::simulate(1, wait_beside_ticker); });
  CHECK(contains(by_default, "the clock has moved 10000000 times"));
  CHECK(contains(by_default, "parked in take at "));
  CHECK(contains(by_default, "failed, and not taken: \"no such key\""));
  CHECK(contains(message_of([&] { csp::simulate(1, 1min, wait_beside_ticker); }), "time limit:"));
}

TEST_CASE("a simulation may use all of its time limit, and no more") {
  const auto nap = [] {
    csp::sleep(1h);
    return 7;
  };
  CHECK(csp::simulate(1, 1h, nap) == 7);
  CHECK(csp::simulate(1, std::chrono::hours::max(), nap) == 7);
  CHECK_THROWS_AS(csp::simulate(1, 1h - 1ns, nap), csp::deadlock);
}
