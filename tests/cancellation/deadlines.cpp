// with_timeout, with_deadline, current_deadline and a scope's on_failure.

#include <memory>

#include <csp/sync.hpp>

#include "support.hpp"

TEST_CASE("a deadline is exact in a simulation") {
  in_each_schedule([] {
    const auto start = csp::now();
    const auto forever = [](auto&... /*scope*/) { csp::sleep(1h); };
    CHECK_THROWS_AS(csp::with_timeout(1234us, forever), csp::timed_out);
    CHECK_THROWS_AS(csp::with_deadline(start + 2ms, forever), csp::timed_out);
    CHECK_THROWS_AS(csp::with_scope(csp::scope_options().timeout(1ns), forever), csp::timed_out);
    CHECK_THROWS_AS(csp::with_timeout(-1s, forever), csp::timed_out);
    CHECK(csp::now() - start == 2ms + 1ns);
  });
}

TEST_CASE("with_timeout gives the result, however late, unless it cut the work short") {
  in_each_schedule([] {
    int referent = 0;
    CHECK(&csp::with_timeout(1s, [&]() -> int& { return referent; }) == &referent);
    const auto owned = csp::with_timeout(std::chrono::hours::max(), [] {
      csp::sleep(2s);
      return std::make_unique<int>(7);
    });
    CHECK(*owned == 7);
    const int late = csp::with_timeout(1s, [] {
      const csp::cancellation_shield shield;
      csp::sleep(2s);
      return 8;
    });
    CHECK(late == 8);
    csp::sleep(1h);  // Nothing is left over.
    CHECK_THROWS_WITH(csp::with_timeout(1s, [] { throw std::runtime_error("own"); }), "own");
  });
}

TEST_CASE("an error that a deadline caused is nested in timed_out") {
  in_each_schedule([] {
    try {
      csp::with_timeout(1s, [] {
        try {
          csp::sleep(1h);
        } catch (...) {
          throw std::logic_error("interrupted");
        }
      });
      FAIL_CHECK("it returned");
    } catch (const csp::timed_out& late) {
      CHECK_THROWS_WITH(std::rethrow_if_nested(late), "interrupted");
    }
  });
}

TEST_CASE("of nested deadlines, the one that passes first throws, at its own call") {
  in_each_schedule([] {
    for (const auto inner : {500ms, 1000ms, 2000ms}) {
      bool was_inner = false;
      CHECK(time_to_give_up([&] {
              try {
                csp::with_timeout(inner, [] { csp::sleep(1h); });
              } catch (const csp::timed_out&) {
                was_inner = true;
              }
              csp::sleep(1h);
            }) == 1s);
      CHECK(was_inner == (inner < 1s));
    }
  });
}

TEST_CASE("an outer deadline reaches a scope's children while their parent is shielded") {
  in_each_schedule([] {
    const auto start = csp::now();
    auto child_ended = start;
    CHECK(time_to_give_up([&] {
            csp::with_scope([&](csp::scope& s) {
              s.go([&] {
                try {
                  csp::sleep(1h);
                } catch (const csp::cancelled&) {
                  child_ended = csp::now();
                }
              });
              const csp::cancellation_shield shield;
              csp::sleep(5s);
            });
          }) == 5s);
    CHECK(child_ended - start == 1s);
  });
}

TEST_CASE("the current deadline is the earliest that binds the caller") {
  in_each_schedule([] {
    const auto start = csp::now();
    const auto left = [start] { return csp::current_deadline().value_or(start) - start; };
    CHECK_FALSE(csp::current_deadline());
    csp::with_timeout(5s, [&] {
      CHECK(csp::with_timeout(9s, left) == 5s);
      CHECK(csp::with_timeout(2s, left) == 2s);
      const auto in_child = csp::with_scope([&](csp::scope& s) { return *csp::take(s.go(left)); });
      CHECK(in_child == 5s);
      const auto in_detached = *csp::take(csp::go(left));
      CHECK(in_detached == 0s);
    });
    CHECK_FALSE(csp::current_deadline());
  });
}

TEST_CASE("scoped values and deadlines nest in either order") {
  static const csp::scoped_value<int> request(0);
  const auto read_in_child = [] { return *csp::take(csp::go([] { return request.get(); })); };
  in_each_schedule([&] {
    const int seen = request.with(1, [&] {
      return csp::with_timeout(1s, [&] {
        const int inner = request.with(2, [&] {
          return csp::with_timeout(1s, read_in_child) + (csp::current_deadline() ? 0 : 100);
        });
        return 10 * inner + read_in_child();
      });
    });
    CHECK(seen == 21);
  });
}

TEST_CASE("deadlines race with their calls' ends on the pool and on a plain thread") {
  const auto race = [] {
    int outcomes = 0;
    for (int round = 0; round < 300; ++round) {
      try {
        outcomes += csp::with_timeout(round % 7 * 20us, [] { return csp::sleep(50us), 1; });
      } catch (const csp::timed_out&) {
        ++outcomes;
      }
    }
    return outcomes;
  };
  const auto first = csp::go(race);
  const auto second = csp::go(race);
  CHECK(race() + join(first) + join(second) == 900);
}

TEST_CASE("on_failure gets each child's failure, one at a time, and nothing is cancelled") {
  in_each_schedule([] {
    std::string log;
    const auto options = csp::scope_options().on_failure([&](const std::exception_ptr& error) {
      log += '<';
      csp::sleep(1s);
      CHECK_THROWS_WITH(std::rethrow_exception(error), "refused");
      log += '>';
    });
    csp::with_scope(options, [&](csp::scope& s) {
      for (int i = 0; i < 3; ++i) s.go([] { throw std::runtime_error("refused"); });
      s.go([&] { csp::sleep(1min), log += 'c'; });
      s.go([] { csp::sleep(1h); }).cancel();
      csp::sleep(1h);
      log += 'b';
    });
    CHECK(log == "<><><>cb");
  });
}

TEST_CASE("a scope fails if its on_failure throws") {
  in_each_schedule([] {
    const auto options = csp::scope_options().on_failure(
        [](const std::exception_ptr& /*error*/) { throw std::runtime_error("fatal"); });
    const auto body = [](csp::scope& s) {
      s.go([] { throw 1; });
      csp::take(csp::chan<int>());
    };
    CHECK_THROWS_WITH(csp::with_scope(options, body), "fatal");
  });
}

TEST_CASE("a cancellation ends a loop whose scopes or shared locks never have to wait") {
  in_each_schedule([] {
    const csp::shared_mutex lock;
    for (const bool uses_scopes : {false, true}) {
      int turns = 0;
      const auto loop = [&] {
        for (; turns < 3; ++turns) {
          if (turns == 1) {
            const csp::cancellation_shield shield;
            csp::sleep(2s);
          }
          if (uses_scopes) csp::with_scope([](csp::scope& s) { s.go([] {}); });
          if (!uses_scopes) const auto held = lock.hold_shared();
        }
      };
      CHECK(time_to_give_up(loop) == 2s);
      CHECK(turns == 1);
    }
  });
}

TEST_CASE("an outer deadline that passes while an inner one's work cleans up is not lost") {
  in_each_schedule([] {
    for (const bool is_swallowed : {false, true}) {
      const auto clean_up_slowly = [=] {
        try {
          csp::sleep(1h);
        } catch (const csp::cancelled&) {
          csp::sleep(2s);
          if (!is_swallowed) throw;
        }
      };
      const auto outer_work = [&] {
        csp::with_timeout(1ms, clean_up_slowly);
        FAIL_CHECK("work that was cut short passed for complete");
      };
      CHECK(time_to_give_up(outer_work) == 2s + 1ms);
    }
  });
}
