// The runtime as CSP_WITH_STACKS=OFF builds it, linked without Boost.

#include "hand_machine.hpp"
#include "support.hpp"

TEST_CASE("a block that needs a stack is refused, and the message says why") {
  const auto start = [] { csp::go_stackful([] {}); };
  CHECK_THROWS_WITH_AS(start(), doctest::Contains("CSP_WITH_STACKS=OFF"), std::logic_error);
  CHECK(csp::read_counters().live_blocks == 0);
}

TEST_CASE("a park that would keep a stack pins its worker instead") {
  const captured_reports reports;
  const csp::chan<int> numbers;
  const auto task = start_opaque_call(csp::scheduler::pool(1), [=] { csp::put(numbers, 1); });
  eventually([&] { return reports.count("pinned its worker") == 1; });
  CHECK(csp::take_blocking(numbers) == 1);
  join(task);
}

TEST_CASE("a manual scheduler runs its other blocks and timeouts from inside a pinned wait") {
  const captured_reports reports;
  csp::manual_scheduler loop;
  const csp::chan<int> numbers;
  int taken = 0;
  start_opaque_call(loop, [&] { taken = *csp::take(numbers); });
  start_opaque_call(loop, [&] {
    csp::sleep(1ms);
    csp::put(numbers, 5);
  });
  CHECK_FALSE(loop.run());
  CHECK(taken == 5);
}
