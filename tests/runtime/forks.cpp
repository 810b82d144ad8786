// On a pool, a take from a task uses no channel, and its block runs its children before it leaves.
#include <atomic>
#include <functional>
#include <memory>
#include <stdexcept>

#include "support.hpp"

namespace {

void on_pools(const std::function<void()>& test) {
  for (const unsigned workers : {1U, 3U})
    join(csp::scheduler::pool(workers).go([&test] { test(); }));
}

long fib(int n) {
  if (n < 2) return n;
  const auto left = csp::go([n] { return fib(n - 1); });
  const long right = fib(n - 2);
  return *csp::take(left) + right;
}

int chain(int links) {
  return links == 0 ? 0 : 1 + *csp::take(csp::go([links] { return chain(links - 1); }));
}

}  // namespace

TEST_CASE("forks join, however deep they go") {
  on_pools([] {
    CHECK(*csp::take(csp::go([] { return fib(18); })) == 2584);
    CHECK(*csp::take(csp::go([] { return chain(10'000); })) == 10'000);
  });
}

TEST_CASE(
    "a result is given once, whether its takers come before or after it, alone or in an alts") {
  on_pools([] {
    for (int round = 0; round < 300; ++round) {
      const auto task = csp::go([round] {
        for (int i = 0; i < round % 5; ++i) csp::yield();
        return std::make_unique<int>(round);
      });
      std::atomic<int> given{0};
      csp::with_scope([&](csp::scope& takers) {
        for (int i = 0; i < 1 + round % 4; ++i) {
          takers.go([&, i] {
            const auto result =
                (round + i) % 3 == 0 ? std::get<0>(csp::alts(task)) : csp::take(task);
            if (result) given += **result == round ? 1 : 100;
          });
        }
      });
      CHECK(given == 1);
      CHECK(task.done());
      CHECK_FALSE(csp::take(task));
      CHECK_FALSE(csp::poll(task));
    }
  });
}

TEST_CASE("a direct take rethrows, once") {
  const captured_reports reports;
  on_pools([] {
    const auto task = csp::go([] { throw std::runtime_error("boom"); });
    CHECK_THROWS_AS(csp::take(task), std::runtime_error);
    CHECK_FALSE(csp::take(task));
  });
  CHECK(reports.count() == 0);
}

TEST_CASE("a block is cancelled while its child is parked on the stack above it") {
  on_pools([] {
    const csp::chan<int> parked;
    const csp::chan<int> go_on;
    const std::function<int()> unlowered = [=] {
      csp::put(parked, 1);
      return *csp::take(go_on);
    };
    csp::task<int> child;
    const auto parent = csp::go([&] {
      child = csp::go([&] { return unlowered(); });
      csp::take(child);
    });
    csp::take(parked);
    parent.cancel();
    CHECK_THROWS_AS(csp::take(parent), csp::cancelled);
    csp::put(go_on, 7);
    CHECK(*csp::take(child) == 7);
  });
}

TEST_CASE("a cancellation that races with a task's end loses no result") {
  on_pools([] {
    for (int round = 0; round < 2000; ++round) {
      const auto task = csp::go([round] {
        for (int i = 0; i < round % 3; ++i) csp::yield();
        return std::to_string(round);
      });
      int given = 0;
      const auto taker = csp::go([&] {
        try {
          given += csp::take(task) ? 1 : 0;
        } catch (const csp::cancelled&) {
          given = 0;
        }
      });
      for (int i = 0; i < round % 4; ++i) csp::yield();
      taker.cancel();
      csp::take(taker);
      CHECK(given + (csp::take(task) ? 1 : 0) == 1);
    }
  });
}

TEST_CASE("a tree of forks starves no other block") {
  join(csp::scheduler::pool(1).go([] {
    bool is_over = false;
    const auto forker = csp::go([&] {
      while (!is_over) fib(8);
    });
    for (int i = 0; i < 100; ++i) csp::yield();
    is_over = true;
    CHECK(csp::take(forker));
  }));
}
