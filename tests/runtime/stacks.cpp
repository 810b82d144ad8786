// Stacks of both kinds, and workers that a block does not give back.

#include <pthread.h>

#include <atomic>

#include "hand_machine.hpp"
#include "support.hpp"

namespace {

int use_stack(int kilobytes) {
  volatile char frame[1024];
  frame[0] = 1;
  return kilobytes == 0 ? 0 : use_stack(kilobytes - 1) + frame[0];
}

struct parks_when_destroyed {
  ~parks_when_destroyed() { csp::put(uncaught, std::uncaught_exceptions()); }
  csp::chan<int> uncaught;
};

}  // namespace

TEST_CASE("a stack's size can be set for one block") {
  CHECK(join(csp::go_stackful(csp::stack_size{4 << 20}, [] { return use_stack(2000); })) == 2000);
  CHECK(join(csp::go_stackful(csp::stack_size{1}, [] { return use_stack(2); })) == 2);
  CHECK_THROWS_AS(csp::go_stackful(csp::stack_size{SIZE_MAX}, [] {}), std::invalid_argument);
}

TEST_CASE("stacks parked inside catch each rethrow their own exception") {
  const csp::chan<int> turn;
  const auto rethrow_after = [=](int own) {
    try {
      throw own;  // NOLINT(misc-throw-by-value-catch-by-reference)
    } catch (...) {
      for (int i = 0; i < 100; ++i) csp::alts(turn, csp::put_op(turn, i));
      try {
        throw;
      } catch (int caught) {
        return caught;
      }
    }
  };
  const auto one = csp::go_stackful(rethrow_after, 1);
  const auto two = csp::go_stackful(rethrow_after, 2);
  CHECK((join(one) == 1 && join(two) == 2));
}

TEST_CASE("a park during unwinding keeps the count of exceptions, and is not cancelled") {
  csp::simulate(1, [] {
    const csp::chan<int> uncaught;
    const auto task = csp::go_stackful([=] {
      const parks_when_destroyed guard{uncaught};
      throw std::runtime_error("boom");
    });
    let_others_run();
    task.cancel();
    let_others_run();
    CHECK(std::uncaught_exceptions() == 0);
    CHECK(csp::poll(uncaught) == 1);
    let_others_run();
    CHECK_THROWS_WITH(csp::poll(task), "boom");
  });
}

TEST_CASE("a machine keeps a stack only if it parks there, and exceptions pass through") {
  const auto pool = csp::scheduler::pool(1, 1);
  eventually([] { return csp::read_counters().stacks_in_use == 0; });
  const auto before = csp::read_counters();
  join(start_opaque_call(pool, [] { csp::put(csp::chan<int>(1), 1); }));
  CHECK(csp::read_counters().stacks_borrowed == before.stacks_borrowed);

  const csp::chan<int> numbers;
  const auto task = start_opaque_call(pool, [=] {
    for (int i = 0; i < 3; ++i) csp::put(numbers, i);
    throw std::runtime_error("boom");
  });
  eventually([] { return csp::read_counters().stacks_in_use == 1; });
  for (int i = 0; i < 3; ++i) CHECK(csp::take_blocking(numbers) == i);
  CHECK_THROWS_WITH(join(task), "boom");

  const auto parked = start_opaque_call(pool, [=] { csp::take(numbers); });
  eventually([] { return csp::read_counters().stacks_in_use == 1; });
  parked.cancel();
  CHECK_THROWS_AS(join(parked), csp::cancelled);
  const auto after = csp::read_counters();
  CHECK(after.stacks_in_use == 0);
  CHECK(after.stacks_borrowed - before.stacks_borrowed == 2);
  CHECK(after.pins == before.pins);
}

TEST_CASE("one thread serves any number of machines that park in plain calls") {
  const captured_reports reports;
  const auto pool = csp::scheduler::pool(1, 1);
  const csp::chan<int> first;
  csp::chan<int> last = first;
  for (int i = 0; i < 1000; ++i) {
    const csp::chan<int> next;
    start_opaque_call(pool, [last, next] { csp::put(next, *csp::take(last) + 1); });
    last = next;
  }
  csp::put_blocking(first, 0);
  CHECK(csp::take_blocking(last) == 1000);
  CHECK(reports.count() == 0);
}

TEST_CASE("a machine gives its stack back at its next lowered park, and the dump tells which") {
  const csp::chan<int> plain;
  const csp::chan<int> lowered;
  csp::manual_scheduler loop;
  csp::detail::take_operation<int> second(channel_of(lowered));
  const auto task = start_machine(loop, [&, begun = false](csp::detail::block& self) mutable {
    if (std::exchange(begun, true)) return second.finish().has_value();
    csp::take(plain);
    return second.start(self);
  });
  eventually([] { return csp::read_counters().live_blocks == 1; });
  loop.run();
  CHECK(contains(dump_text(), "holding a stack"));
  CHECK(contains(dump_text(csp::dump_format::json), "\"stack\": true"));
  csp::offer(plain, 1);
  loop.run();
  CHECK(csp::read_counters().stacks_in_use == 0);
  CHECK_FALSE(contains(dump_text(), "holding a stack"));
  CHECK(contains(dump_text(csp::dump_format::json), "\"stack\": false"));
  csp::offer(lowered, 1);
  loop.run();
  CHECK(task.done());
}

TEST_CASE("a machine has a thread's stack, before it keeps it and after") {
  pthread_attr_t defaults;
  std::size_t bytes = 0;
  pthread_attr_init(&defaults);
  pthread_attr_getstacksize(&defaults, &bytes);
  pthread_attr_destroy(&defaults);
  const int depth = static_cast<int>(std::min<std::size_t>(bytes, 64 << 20) / 1200);
  join(start_opaque_call(csp::scheduler::pool(1), [=] {
    CHECK(use_stack(depth) == depth);
    csp::sleep(1ms);
    CHECK(use_stack(depth) == depth);
  }));
}

TEST_CASE("exceptions in flight stay with a machine that keeps its stack") {
  const auto pool = csp::scheduler::pool(1, 1);
  const csp::chan<int> uncaught;
  const csp::chan<int> gate;
  const auto unwinding = start_opaque_call(pool, [=] {
    const parks_when_destroyed guard{uncaught};
    throw std::runtime_error("unwinding");
  });
  const auto handling = start_opaque_call(pool, [=] {
    try {
      throw std::runtime_error("handled");
    } catch (...) {
      csp::take(gate);
      throw;
    }
  });
  eventually([] { return csp::read_counters().stacks_in_use == 2; });
  join(start_opaque_call(pool, [] {
    CHECK(std::uncaught_exceptions() == 0);
    CHECK_FALSE(std::current_exception());
  }));
  unwinding.cancel();
  csp::close(gate);
  CHECK_THROWS_WITH(join(handling), "handled");
  CHECK(csp::take_blocking(uncaught) == 1);
  CHECK_THROWS_WITH(join(unwinding), "unwinding");
}

TEST_CASE("a blocking form pins its worker, works, and is reported once") {
  const captured_reports reports;
  const auto pool = csp::scheduler::pool(1);
  const auto pins = csp::read_counters().pins;
  const csp::chan<int> gate;
  const int line = __LINE__ + 1;
  const auto wait_at_gate = [=] { csp::take_blocking(gate); };
  std::vector<csp::task<void>> pinned(6);
  for (auto& task : pinned) task = start_opaque_call(pool, wait_at_gate);
  eventually([&] { return csp::read_counters().pins == pins + 6; });
  pinned[0].cancel();
  CHECK_THROWS_AS(join(pinned[0]), csp::cancelled);
  join(pool.go([=] { csp::close(gate); }));
  for (std::size_t i = 1; i < pinned.size(); ++i) join(pinned[i]);
  CHECK(reports.count() == 1);
  CHECK(reports.count("stacks.cpp:" + std::to_string(line) + " pinned its worker") == 1);
}

TEST_CASE("an unforeseen yield lets the worker's other blocks run") {
  const captured_reports reports;
  bool ran = false;
  join(start_opaque_call(csp::scheduler::pool(1), [flag = &ran] {
    const auto child = csp::go([] {});
    while (!child.done()) csp::yield();
    *flag = true;
  }));
  CHECK(ran);
}

TEST_CASE("a pool at its limit says so, and goes on once a worker is free") {
  const captured_reports reports;
  const auto pool = csp::scheduler::pool(1, 2);
  const csp::chan<int> gate;
  std::vector<csp::task<void>> pinned(3);
  for (auto& task : pinned) task = start_opaque_call(pool, [=] { csp::take_blocking(gate); });
  eventually([&] { return reports.count("CSP_MAX_WORKERS") != 0; });
  csp::close(gate);
  for (const auto& task : pinned) join(task);
  CHECK(reports.count("at its limit of 2") == 1);
}

TEST_CASE("more blocks than workers in a plain blocking call make progress") {
  const auto pool = csp::scheduler::pool(2);
  const auto stalls = csp::read_counters().stalls;
  std::mutex gate;
  gate.lock();
  std::atomic<int> arrived{0};
  std::vector<csp::task<void>> stuck(6);
  for (auto& task : stuck) {
    task = pool.go([&] {
      ++arrived;
      const std::lock_guard passed(gate);
    });
  }
  eventually([&] { return arrived == 6; });
  CHECK(join(pool.go([] { return 1; })) == 1);
  gate.unlock();
  for (const auto& task : stuck) join(task);
  CHECK(csp::read_counters().stalls >= stalls + 4);
}

TEST_CASE("an unforeseen park holds no thread on a manual scheduler") {
  csp::manual_scheduler loop;
  const csp::chan<int> gate;
  const auto first = start_opaque_call(loop, [=] { csp::take(gate); });
  const auto second = start_opaque_call(loop, [=] { csp::take_blocking(gate); });
  CHECK_FALSE(loop.run());
  csp::offer(gate, 1);
  loop.run();
  CHECK((first.done() && !second.done()));
}
