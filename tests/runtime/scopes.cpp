#include <algorithm>
#include <atomic>
#include <memory>

#include "support.hpp"

namespace {

constexpr std::uint64_t seeds = 30;

void sleep_then_throw(std::chrono::seconds length, const char* what) {
  csp::sleep(length);
  throw std::runtime_error(what);
}

}  // namespace

TEST_CASE("a scope returns once its children, and theirs in it, have ended") {
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    csp::simulate(seed, [] {
      int ended = 0;
      const int result = csp::with_scope([&](csp::scope& s) {
        for (int i = 0; i < 3; ++i) {
          s.go([&] {
            csp::sleep(1s);
            s.go([&](int amount) { ended += amount; }, 10);
            ++ended;
          });
        }
        return *csp::take(s.go([] { return 4; }));
      });
      CHECK((result == 4 && ended == 33));
    });
  }
}

TEST_CASE("the first failure cancels the other children and the body, and is rethrown") {
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    csp::simulate(seed, [] {
      const auto start = csp::now();
      std::string log;
      try {
        csp::with_scope([&](csp::scope& s) {
          s.go(sleep_then_throw, 1s, "first");
          s.go(sleep_then_throw, 2s, "second");
          s.go([&] {
            const farewell child(log, 'c');
            csp::with_scope([&](csp::scope& inner) {
              inner.go([&] {
                const farewell grandchild(log, 'g');
                csp::sleep(1h);
              });
            });
          });
          csp::sleep(1h);
        });
      } catch (const std::runtime_error& error) {
        log += error.what();
      }
      csp::sleep(1s);  // No cancellation is left over.
      CHECK(log == "gcfirst");
      CHECK(csp::now() - start == 2s);
    });
  }
}

TEST_CASE("a failure of the body cancels the children, and a later failure is reported") {
  const captured_reports reports;
  CHECK_THROWS_WITH(csp::with_scope([](csp::scope& s) {
                      s.go([] {
                        try {
                          csp::sleep(1h);
                        } catch (const csp::cancelled&) {
                          throw std::runtime_error("cleanup");
                        }
                      });
                      throw std::runtime_error("body");
                    }),
                    "body");
  CHECK(reports.count("cleanup") == 1);
}

TEST_CASE("an outer scope's cancellation survives an inner scope's own failure") {
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    const captured_reports reports;
    const auto body = [](csp::scope& outer) {
      outer.go(sleep_then_throw, 1s, "outer");
      try {
        csp::with_scope([](csp::scope& inner) {
          inner.go(sleep_then_throw, 1s, "inner");
          csp::take(csp::chan<int>::never());
        });
      } catch (const std::runtime_error&) {
        // Handled; the outer scope must still get to stop this body.
      }
      csp::take(csp::chan<int>::never());
    };
    CHECK_THROWS_WITH(csp::simulate(seed, [=] { csp::with_scope(body); }), "outer");
  }
}

TEST_CASE("a child's result that nobody holds is destroyed before the scope returns") {
  auto token = std::make_shared<int>();
  for (int round = 0; round < 2000; ++round) {
    csp::with_scope([&](csp::scope& s) { s.go([token]() mutable { return token; }); });
    REQUIRE(token.use_count() == 1);
  }
}

TEST_CASE("cancelling the children is no failure") {
  csp::simulate(1, [] {
    const auto start = csp::now();
    csp::with_scope([](csp::scope& s) {
      s.go([] { csp::sleep(1h); });
      s.cancel();
      s.go([] { csp::sleep(1h); });
      csp::sleep(1s);
    });
    CHECK(csp::now() - start == 1s);
  });
}

TEST_CASE("a deadline ends a scope that is late, and no other") {
  for (const std::chrono::seconds allowed : {-1s, 2s, 9s}) {
    csp::simulate(1, [allowed] {
      const auto start = csp::now();
      bool late = false;
      try {
        csp::with_scope(csp::scope_options().timeout(1h).deadline(start + allowed),
                        [](csp::scope& s) { s.go([] { csp::sleep(5s); }); });
      } catch (const csp::timed_out&) {
        late = true;
      }
      CHECK(late == (allowed < 5s));
      CHECK(csp::now() - start == std::clamp(allowed, 0s, 5s));
      csp::sleep(2h);
    });
  }
}

TEST_CASE("a deadline reaches children that only compute") {
  const auto compute = [](csp::scope& s) {
    for (int i = 0; i < 4; ++i) {
      s.go([] {
        while (!csp::cancellation_requested()) {
        }
      });
    }
  };
  CHECK_THROWS_AS(csp::with_scope(csp::scope_options().timeout(10ms), compute), csp::timed_out);
}

TEST_CASE("a limit holds back the start of children") {
  csp::simulate(1, [] {
    const auto start = csp::now();
    int alive = 0;
    int most = 0;
    csp::with_scope(csp::scope_options().limit(3), [&](csp::scope& s) {
      for (int i = 0; i < 9; ++i) {
        s.go([&] {
          most = std::max(most, ++alive);
          csp::sleep(1s);
          --alive;
        });
      }
      CHECK(csp::now() - start == 2s);
    });
    CHECK(most == 3);
  });
  CHECK_THROWS_AS(csp::with_scope(csp::scope_options().limit(0), [](csp::scope&) {}),
                  std::invalid_argument);
}

TEST_CASE("scopes join on the pool while failures, deadlines and ends race") {
  const captured_reports later_failures;
  for (int round = 0; round < 300; ++round) {
    std::atomic<int> alive{0};
    const auto owner = csp::go([&] {
      csp::with_scope(csp::scope_options().timeout(round % 3 * 1ms).limit(4), [&](csp::scope& s) {
        for (int i = 0; i < 8; ++i) {
          const std::shared_ptr<void> counted(nullptr, [&](void*) { --alive; });
          ++alive;
          s.go([counted, i] {
            csp::yield();
            if (i % 4 == 3) throw std::runtime_error("child");
          });
        }
      });
    });
    if (round % 2 == 0) owner.cancel();
    CHECK_THROWS(join(owner));
    CHECK(alive == 0);
  }
}

TEST_CASE(
    "a scope whose work completed gives its result, although its deadline or a cancellation came "
    "first") {
  enum class rival : std::uint8_t { own_deadline, outer_deadline, cancellation };
  for (const rival late : {rival::own_deadline, rival::outer_deadline, rival::cancellation}) {
    for (const bool in_child : {false, true}) {
      const csp::chan<int> values(1);
      int got = 0;
      bool next_park_threw = false;
      csp::manual_scheduler loop;
      const auto allowed = [&](rival limit) {
        return csp::scope_options().timeout(late == limit ? 200ms : 1h);
      };
      const auto owner = loop.go([&] {
        csp::with_scope(allowed(rival::outer_deadline), [&](csp::scope& /*outer*/) {
          int taken = 0;
          csp::with_scope(allowed(rival::own_deadline), [&](csp::scope& s) {
            if (in_child) {
              s.go([&] { taken = *csp::take(values); });
            } else {
              taken = *csp::take(values);
            }
          });
          got = taken;
          try {
            csp::yield();
          } catch (const csp::cancelled&) {
            next_park_threw = true;
          }
        });
      });
      loop.run();
      if (owner.done()) continue;  // The machine stalled past the deadline.
      csp::offer(values, 42);
      if (late == rival::cancellation) {
        owner.cancel();
      } else {
        std::this_thread::sleep_until(csp::now() + 220ms);
      }
      while (!owner.done()) loop.run();
      CHECK(got == 42);
      CHECK(next_park_threw == (late != rival::own_deadline));
      if (late == rival::outer_deadline) CHECK_THROWS_AS(join(owner), csp::timed_out);
    }
  }
}

TEST_CASE("a scope times out if its deadline cut any work short, even work that then returns") {
  const auto give_up = [] {
    try {
      csp::sleep(1h);
    } catch (const csp::cancelled&) {
      return;
    }
  };
  csp::simulate(1, [&] {
    const auto brief = csp::scope_options().timeout(10ms);
    CHECK_THROWS_AS(csp::with_scope(brief, [&](csp::scope&) { give_up(); }), csp::timed_out);
    CHECK_THROWS_AS(csp::with_scope(brief, [&](csp::scope& s) { s.go(give_up); }), csp::timed_out);
  });
  const auto compute = [](csp::scope&) {
    while (!csp::cancellation_requested()) {
    }
  };
  CHECK_THROWS_AS(csp::with_scope(csp::scope_options().timeout(1ms), compute), csp::timed_out);
}

TEST_CASE("children that a scope dismissed do not turn its result into a timeout") {
  csp::simulate(1, [] {
    const int first = csp::with_scope(csp::scope_options().timeout(1s), [](csp::scope& s) {
      s.go([] {
        const csp::cancellation_shield shield;
        csp::sleep(2s);
      });
      s.go([] { csp::sleep(1h); });
      s.cancel();
      return 7;
    });
    CHECK(first == 7);
  });
}
