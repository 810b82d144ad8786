#include <atomic>
#include <memory>

#include "support.hpp"

namespace {

int add_later(int a, std::unique_ptr<int> b) {
  csp::yield();
  return a + *b;
}

}  // namespace

TEST_CASE("a task gives its result once, after its locals and captures are gone") {
  const auto token = std::make_shared<int>();
  const auto task = csp::go([token] {
    const auto local = token;
    csp::yield();
    return std::make_unique<int>(7);
  });
  CHECK(*join(task) == 7);
  CHECK(token.use_count() == 1);
  CHECK(task.done());
  CHECK_FALSE(csp::take_blocking(task));
  CHECK(join(csp::go([] {})) == csp::unit{});
  CHECK(join(csp::go(add_later, 1, std::make_unique<int>(2))) == 3);
  CHECK(join(csp::go_stackful(add_later, 3, std::make_unique<int>(4))) == 7);
}

TEST_CASE("a task can be read after it has ended, as a receiver, and by a callback") {
  const auto early = csp::go([] { return std::string(50, 'x'); });
  eventually([&] { return early.done(); });
  CHECK(csp::poll(early)->size() == 50);

  const csp::receiver<int> view = csp::go([] { return 4; });
  CHECK(csp::take_blocking(view) == 4);
  CHECK_FALSE(csp::take_blocking(view));

  const csp::chan<int> relayed(1);
  csp::take_async(csp::go([] { return 5; }), [=](auto value) { csp::offer(relayed, *value); });
  CHECK(csp::take_blocking(relayed) == 5);
}

TEST_CASE("an exception never looks like a closed channel") {
  const captured_reports reports;
  const auto fail = [] {
    csp::yield();
    throw std::runtime_error("boom");
  };
  CHECK_THROWS_WITH(join(csp::go(fail)), "boom");
  CHECK_THROWS_WITH(csp::alts_blocking(csp::chan<int>(), csp::go(fail)), "boom");
  CHECK_THROWS_WITH(join(csp::thread([] { throw std::runtime_error("boom"); })), "boom");
  CHECK(reports.count() == 0);

  const int line = __LINE__ + 1;
  csp::go(fail);
  eventually([&] { return reports.count() != 0; });
  CHECK(reports.count("tasks.cpp:" + std::to_string(line) + ": boom") == 1);
}

TEST_CASE("the handler for exceptions that nobody takes can be replaced") {
  static std::atomic<int> calls;
  calls = 0;
  const auto previous =
      csp::set_exception_handler([](std::exception_ptr, const char*, int) { ++calls; });
  csp::simulate(1, [] {
    const auto task = csp::go([] { throw 1; });
    const auto copy = task;
    let_others_run();
    CHECK(calls == 0);
  });
  csp::set_exception_handler(previous);
  CHECK(calls == 1);
}

TEST_CASE("csp::thread runs on other threads, as many as are needed") {
  const csp::chan<int> meeting;
  const auto taker = csp::thread([=] { return *csp::take_blocking(meeting); });
  const auto putter = csp::thread(
      [=](int value) {
        csp::put_blocking(meeting, value);
        return std::this_thread::get_id();
      },
      3);
  CHECK(join(taker) == 3);
  CHECK(join(putter) != std::this_thread::get_id());
}

TEST_CASE("cancelling unwinds a parked block in order, wherever it is parked") {
  for (int park = 0; park < 7; ++park) {
    csp::simulate(1, [park] {
      const csp::chan<int> idle;
      const auto never = csp::chan<int>::never();
      std::string log;
      const auto task = csp::go([&] {
        const farewell outer(log, 'a');
        const farewell inner(log, 'b');
        if (park == 0) csp::take(idle);
        if (park == 1) csp::put(idle, 1);
        if (park == 2) csp::alts(idle, csp::timeout(1h));
        if (park == 3) csp::sleep(1h);
        if (park == 4) csp::take(never);
        if (park == 5) csp::alts(never, never);
        while (park == 6) csp::yield();
        log += '!';
      });
      let_others_run();
      task.cancel();
      const bool cancelled = ends_cancelled(task);
      CHECK(cancelled);
      CHECK(log == "ba");
      CHECK_FALSE((csp::offer(idle, 1) || csp::poll(idle)));
    });
  }
}

TEST_CASE("a cancellation is thrown by the next park, which takes nothing") {
  csp::simulate(1, [] {
    const csp::chan<int> ready(1);
    csp::offer(ready, 1);
    const auto task = csp::go([=] {
      try {
        csp::take(ready);
      } catch (const csp::cancelled&) {
        return csp::cancellation_requested() ? *csp::take(ready) : -1;
      }
      return -2;
    });
    task.cancel();
    CHECK(csp::take(task) == 1);
    task.cancel();
  });
}

TEST_CASE("a shield holds a cancellation off until it is lowered") {
  csp::simulate(1, [] {
    const auto start = csp::now();
    const auto task = csp::go([] {
      {
        const csp::cancellation_shield shield;
        csp::sleep(1s);
        csp::sleep(1s);
      }
      csp::sleep(1h);
    });
    let_others_run();
    task.cancel();
    const bool cancelled = ends_cancelled(task);
    CHECK(cancelled);
    CHECK(csp::now() - start == 2s);
  });
}

TEST_CASE("a thread's blocking wait can be cancelled") {
  const auto task = csp::thread([] { csp::take_blocking(csp::chan<int>()); });
  task.cancel();
  CHECK_THROWS_AS(join(task), csp::cancelled);
}

TEST_CASE("scoped values follow a block across parks, into its children and other schedulers") {
  static const csp::scoped_value<std::string> user;
  static const csp::scoped_value<int> depth(0);
  CHECK(user.find() == nullptr);
  CHECK_THROWS_AS(user.get(), std::logic_error);
  const csp::chan<int> gate;
  const auto task = user.with("ada", [&] {
    return csp::go([=] {
      csp::take(gate);  // Until the binding call has returned.
      std::string seen = user.get();
      const auto far = depth.with(1, [] {
        csp::yield();
        return csp::scheduler::pool(1).go([] { return user.get() + std::to_string(depth.get()); });
      });
      seen += *csp::take(far);
      const auto on_thread =
          user.with("bob", [] { return csp::thread([] { return user.get(); }); });
      seen += *csp::take(on_thread);
      return seen + user.get() + std::to_string(depth.get());
    });
  });
  CHECK(user.find() == nullptr);
  csp::close(gate);
  CHECK(join(task) == "adaada1bobada0");
}

TEST_CASE("a dump lists a failed task until it is taken, but not a cancelled one") {
  const auto failed = csp::go([] { throw std::runtime_error("lost \"key\""); });
  const auto cancelled = csp::go([] { csp::take(csp::chan<int>()); });
  cancelled.cancel();
  eventually([&] { return failed.done() && cancelled.done(); });
  CHECK(contains(dump_text(), R"(: failed, and not taken: "lost \"key\"")"));
  CHECK(contains(dump_text(csp::dump_format::json), R"("what": "lost \"key\""})"));
  CHECK_THROWS_AS(join(failed), std::runtime_error);
  CHECK_FALSE(contains(dump_text(), "failed"));
}

TEST_CASE("a relay of blocks keeps no scoped value that it has shadowed") {
  static const csp::scoped_value<std::shared_ptr<int>> baton;
  static const csp::scoped_value<int> race;
  struct relay {
    void operator()() const {
      if (left == 0) {
        // The earlier blocks may still be ending.
        while (token.use_count() > 3) csp::yield();
        csp::put(finish, race.get());
        return;
      }
      baton.with(token, [&] { there.go(relay{there, here, token, finish, left - 1}); });
    }
    csp::scheduler here;
    csp::scheduler there;
    const std::shared_ptr<int>& token;
    csp::chan<int> finish;
    int left;
  };
  const auto token = std::make_shared<int>();
  const csp::chan<int> finish;
  race.with(7, relay{csp::scheduler::pool(1), csp::scheduler::pool(1), token, finish, 1000});
  CHECK(csp::take_blocking(finish) == 7);
}
