// On a pool, a take from a task uses no channel, and its block runs its children before it leaves.
#include <array>
#include <atomic>
#include <functional>
#include <memory>
#include <stdexcept>
#include <string>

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

/// Forks functions with a small, a large and a huge frame, each of which checks its own local.
template <std::size_t Length>
bool keeps_its_local(int depth) {
  std::array<int, Length> local{};
  local.fill(depth);
  bool is_whole = true;
  if (depth > 0) {
    const auto small = csp::go([depth] { return keeps_its_local<1>(depth - 1); });
    const auto large = csp::go([depth] { return keeps_its_local<100>(depth - 1); });
    is_whole &= keeps_its_local<120>(depth - 1);
    is_whole &= keeps_its_local<900>(depth - 1);
    is_whole &= *csp::take(small);
    is_whole &= *csp::take(large);
  }
  return is_whole && local.front() == depth && local.back() == depth;
}

/// The leaves of a tree of scopes. The one numbered `failing` throws.
int count_leaves(int first, int count, int failing) {
  if (count == 1 && first == failing) throw std::runtime_error("boom");
  if (count == 1) return 1;
  int left = 0;
  const int right = csp::with_scope([&left, first, count, failing](csp::scope& children) {
    children.go([&left, first, count, failing] { left = count_leaves(first, count / 2, failing); });
    return count_leaves(first + count / 2, count - count / 2, failing);
  });
  return left + right;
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

TEST_CASE("blocks take over each other's frames, whatever their sizes") {
  on_pools([] { CHECK(*csp::take(csp::go([] { return keeps_its_local<1>(6); }))); });
}

TEST_CASE("on the default pool, each kind of result is given once, before or after the end") {
  join(csp::go([] {
    for (int round = 0; round < 3000; ++round) {
      const auto early = csp::go([round] { return round; });
      const auto text = csp::go([round] { return std::string(40, 'a') + std::to_string(round); });
      const auto nothing = csp::go([] {});
      const auto late = csp::go([round] { return -round; });
      if (round % 3 == 0) csp::task<int>(early).detach();
      REQUIRE(csp::take(early) == round);
      REQUIRE(csp::take(text) == std::string(40, 'a') + std::to_string(round));
      REQUIRE(csp::take(nothing));
      REQUIRE(csp::take(late) == -round);
      REQUIRE_FALSE((csp::take(early) || csp::take(late) || csp::poll(nothing)));
    }
  }));
}

TEST_CASE("on the default pool, a tree of scopes joins, fails and is cancelled") {
  join(csp::go([] {
    CHECK(count_leaves(0, 3000, -1) == 3000);
    for (const int failing : {0, 77, 299})
      CHECK_THROWS_AS(count_leaves(0, 300, failing), std::runtime_error);
    for (int round = 0; round < 200; ++round) {
      const auto endless = csp::go([] {
        while (count_leaves(0, 16, -1) == 16 && fib(6) == 8) {
        }
      });
      for (int i = 0; i < round % 4; ++i) csp::yield();
      endless.cancel();
      CHECK_THROWS_AS(csp::take(endless), csp::cancelled);
    }
  }));
}

TEST_CASE("a child that cancels its waiting parent keeps its result") {
  join(csp::go([] {
    const csp::chan<csp::task<void>> own_task(1);
    csp::task<int> child;
    const csp::task<void> parent = csp::go([&child, own_task] {
      child = csp::go([waiting = *csp::take(own_task)] {
        waiting.cancel();
        return 7;
      });
      csp::take(child);
    });
    csp::put(own_task, parent);
    CHECK_THROWS_AS(csp::take(parent), csp::cancelled);
    CHECK(csp::take(child) == 7);
  }));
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
      child = csp::go([&] { return std::cref(unlowered)(); });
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

TEST_CASE("a block that never returns has the result that it declares") {
  const auto task = csp::go([]() -> int {
    csp::yield();
    throw std::runtime_error("boom");
  });
  static_assert(std::is_same_v<decltype(task), const csp::task<int>>);
  CHECK_THROWS_AS(join(task), std::runtime_error);
}
