#include <atomic>
#include <csp/sync.hpp>
#include <functional>

#include "support.hpp"

namespace {

/// No machine sees through it, so its callee parks on a stack under both back ends.
void call_opaquely(const std::function<void()>& function) { std::cref(function)(); }

long descend(const csp::chan<long>& numbers, int depth) {
  long sum = 0;
  call_opaquely([&] { sum = depth > 0 ? descend(numbers, depth - 1) : *csp::take(numbers); });
  return sum + 1;
}

}  // namespace

TEST_CASE("a dump unwinds stacks while their blocks come and go, and harms none") {
  const csp::chan<long> numbers;
  std::atomic<bool> is_over{false};
  const auto pool = csp::scheduler::pool(2);
  const auto feeder = pool.go([&] {
    while (!is_over) {
      csp::with_scope([&](csp::scope& s) {
        for (int depth = 0; depth < 8; ++depth)
          s.go([&numbers, depth] { CHECK(descend(numbers, depth) == 101 + depth); });
        for (int i = 0; i < 8; ++i) csp::yield(), csp::put(numbers, 100);
      });
    }
  });
  for (int found = 0; found < 50;) found += contains(dump_text(), "in descend at ") ? 1 : 0;
  is_over = true;
  join(feeder);
}

TEST_CASE("a deep stack loses its outer calls, and a nearly full one all of them") {
  csp::simulate(1, [] {
    const csp::chan<long> numbers;
    const auto deep = csp::go([=] { return descend(numbers, 100); });
    const auto full = csp::go_stackful(csp::stack_size{std::size_t{32} << 10}, [=] {
      volatile char filler[25 * 1024] = {};
      return descend(numbers, 0) + filler[0];
    });
    let_others_run();
    const std::string text = dump_text();
    INFO(text);
    CHECK(occurrences(text, "\n    in ") == 33);
    CHECK(contains(text, "\n    in ...\n"));
    csp::put(numbers, 0);
    csp::put(numbers, 0);
    CHECK(csp::take(deep) == 101);
    CHECK(csp::take(full) == 1);
  });
}

TEST_CASE("a story gives the user's line for a wait inside csp's headers") {
  const int line = __LINE__;
  const std::string message = failure_of(1, [] {
    const csp::mutex lock;
    const auto first = lock.hold();
    const auto second = lock.hold();
  });
  INFO(message);
  CHECK(contains(message, "parked in take at " + here(line + 4)));
  CHECK(contains(message, "parks in csp::mutex::hold at " + here(line + 4)));
}

TEST_CASE("a group says how long it has waited, and a new park starts afresh") {
  const csp::chan<int> gate;
  const csp::chan<int> moved;
  const auto waiter = csp::go([=] {
    while (csp::take(gate)) csp::put(moved, 0);
  });
  const auto seconds_waited = [] {
    const std::string json = dump_text(csp::dump_format::json);
    const std::string field = "\"waited_seconds\": ";
    return std::stoi(json.substr(json.find(field) + field.size()));
  };
  const auto before_park = csp::now();
  csp::put_blocking(gate, 0);
  csp::take_blocking(moved);
  eventually([&] { return csp::sleep_blocking(20ms), contains(dump_text(), ", waiting for "); });
  CHECK(seconds_waited() >= 1);
  CHECK(std::chrono::seconds(seconds_waited()) <= csp::now() - before_park + 1ms);

  const auto before_next_park = csp::now();
  csp::put_blocking(gate, 0);
  csp::take_blocking(moved);
  const std::chrono::seconds waited(seconds_waited());
  CHECK(waited <= csp::now() - before_next_park);
  csp::close(gate);
  join(waiter);
}

TEST_CASE("the first dump of an idle process already knows of an old wait") {
  const csp::chan<int> gate;
  // A dump stamps the waits itself, so each look is at a new block, and comes later than the last.
  for (auto pause = 1500ms;; pause *= 2) {
    const auto waiter = csp::go([=] { csp::take(gate); });
    csp::sleep_blocking(pause);
    const bool is_known = contains(dump_text(), ", waiting for ");
    csp::put_blocking(gate, 0);
    join(waiter);
    if (is_known) break;
    REQUIRE(pause < 20s);
  }
}
