// A cancellation reaches a scope's children whatever the scope's owner is doing.

#include <atomic>
#include <future>
#include <mutex>

#include "support.hpp"

namespace {

/// Runs a scope whose body cannot go on until its child has unwound. It sets `is_stuck` first.
void block_on_child(std::atomic<bool>& is_stuck) {
  std::promise<void> unwound;
  csp::with_scope([&](csp::scope& s) {
    s.go([&] {
      try {
        csp::sleep(1h);
      } catch (const csp::cancelled&) {
        unwound.set_value();
        throw;
      }
    });
    is_stuck = true;
    unwound.get_future().wait();
  });
}

/// Parks at the bottom of `levels` scopes, each in a child of the one before.
void descend(int levels, const csp::chan<int>& arrived) {
  if (levels == 0) {
    arrived >! 1;
    csp::sleep(1h);
    return;
  }
  csp::with_scope([&](csp::scope& s) { s.go([&] { descend(levels - 1, arrived); }); });
}

/// A block under the first child awaits the last child, which a cancellation reaches much sooner.
void await_sibling(csp::scope& s, const csp::chan<int>& is_waiting) {
  const csp::chan<csp::task<void>> awaited(1);
  s.go([=] {
    csp::with_scope([=](csp::scope& inner) {
      inner.go([=] {
        const csp::task<void> cousin = *<! awaited;
        csp::close(is_waiting);
        <! cousin;
      });
    });
  });
  for (int i = 0; i < 50; ++i) s.go([] { csp::sleep(1h); });
  awaited >! s.go([] { csp::sleep(1h); });
}

}  // namespace

TEST_CASE("cancelling a task reaches the children of a scope whose body is blocked") {
  std::atomic<bool> is_stuck{false};
  const auto owner = csp::go([&] { csp::with_timeout(2h, [&] { block_on_child(is_stuck); }); });
  eventually([&] { return is_stuck.load(); });
  owner.cancel();
  CHECK(ends_cancelled(owner));
}

TEST_CASE(
    "a scope's failure reaches the children of blocked scopes, in its body and its children") {
  std::atomic<bool> is_body_stuck{false};
  std::atomic<bool> is_child_stuck{false};
  const auto run = [&](csp::scope& s) {
    s.go([&] { block_on_child(is_child_stuck); });
    s.go([&] {
      while (!is_body_stuck || !is_child_stuck) csp::sleep(100us);
      throw std::runtime_error("failed");
    });
    block_on_child(is_body_stuck);
  };
  CHECK_THROWS_WITH(csp::with_scope(run), "failed");
}

TEST_CASE("cancelling frees a scope's body that waits for its child's lock") {
  in_each_schedule([] {
    std::mutex lock;
    const auto owner = csp::go([&] {
      csp::with_scope([&](csp::scope& s) {
        s.go([&] {
          const std::lock_guard held(lock);
          csp::sleep(1h);
        });
        csp::sleep(1ms);
        const std::lock_guard held(lock);
      });
    });
    const auto start = csp::now();
    csp::sleep(1s);
    owner.cancel();
    CHECK(ends_cancelled(owner));
    CHECK(csp::now() - start == 1s);
  });
}

TEST_CASE("a shield keeps a cancellation from the scopes inside it, but not from those around it") {
  in_each_schedule([] {
    const auto start = csp::now();
    std::chrono::nanoseconds outer_lasted{};
    bool has_inner_completed = false;
    const auto owner = csp::go([&] {
      csp::with_scope([&](csp::scope& outer) {
        outer.go([&] {
          CHECK_THROWS_AS(csp::sleep(1h), csp::cancelled);
          outer_lasted = csp::now() - start;
        });
        const csp::cancellation_shield shield;
        csp::with_scope([&](csp::scope& inner) {
          inner.go([&] {
            csp::sleep(2s);
            has_inner_completed = true;
          });
        });
      });
    });
    csp::sleep(1s);
    owner.cancel();
    CHECK(ends_cancelled(owner));
    CHECK(outer_lasted == 1s);
    CHECK(has_inner_completed);
  });
}

TEST_CASE("a deadline that a shielded body learns of from a child is still timed_out") {
  in_each_schedule([] {
    const auto await_child = [](csp::scope& s) {
      const auto child = s.go([] { csp::sleep(1h); });
      const csp::cancellation_shield shield;
      <! child;
    };
    CHECK(time_to_give_up([&] { csp::with_scope(await_child); }) == 1s);
  });
}

TEST_CASE("a block that awaits another of the same cancellation has not failed") {
  const captured_reports reports;
  for (int round = 0; round < 200; ++round) {
    const csp::chan<int> is_waiting;
    CHECK_NOTHROW(csp::with_scope([&](csp::scope& s) {
      await_sibling(s, is_waiting);
      <! is_waiting;
      s.cancel();
    }));
    const auto await_child = [&](csp::scope& s) {
      await_sibling(s, is_waiting);
      <! s.go([] { csp::sleep(1h); });
    };
    CHECK_THROWS_AS(csp::with_scope(csp::scope_options().timeout(1ms), await_child),
                    csp::timed_out);
  }
  CHECK(reports.count() == 0);
}

TEST_CASE("a child does not take a sibling's unwinding for the end of its stream") {
  const auto start_children = [](csp::scope& s) {
    const csp::chan<int> stream;
    const csp::chan<int> is_waiting;
    s.go([=] {
      csp::close(is_waiting);
      if (!<! stream) throw std::runtime_error("the stream ended early");
    });
    <! is_waiting;
    for (int i = 0; i < 200; ++i) s.go([] { csp::sleep(1h); });
    s.go([=] {
      while (!csp::cancellation_requested()) std::this_thread::yield();
      csp::close(stream);
    });
    // The reader must have parked: a take that has begun may still complete.
    while (!contains(dump_text(), "parked in take at")) csp::yield();
    s.cancel();
  };
  for (int round = 0; round < 30; ++round) CHECK_NOTHROW(csp::with_scope(start_children));
}

TEST_CASE("scope::cancel() does not hide a deadline that came before it") {
  in_each_schedule([] {
    const auto dismiss_on_unwinding = [](csp::scope& s) {
      s.go([&s] {
        try {
          csp::sleep(1h);
        } catch (const csp::cancelled&) {
          s.cancel();
          throw;
        }
      });
    };
    CHECK(time_to_give_up([&] { csp::with_scope(dismiss_on_unwinding); }) == 1s);
    CHECK_THROWS_AS(csp::with_scope(csp::scope_options().timeout(1s), dismiss_on_unwinding),
                    csp::timed_out);
  });
}

TEST_CASE("cancelling takes no stack for each level of scopes") {
  const csp::chan<int> arrived;
  const auto top = csp::go([&] { descend(20'000, arrived); });
  <! arrived;
  const auto canceller = csp::go([&] { top.cancel(); });
  CHECK(ends_cancelled(top));
  <! canceller;
}

TEST_CASE("a cancellation misses no scope that is opening, and touches none that has closed") {
  static const csp::scoped_value<int> round_number;
  for (int round = 0; round < 3000; ++round) {
    std::atomic<bool> has_started{false};
    std::atomic<bool> is_stuck{false};
    const auto owner = csp::go([&] {
      has_started = true;
      for (int i = 0; i < round % 40; ++i) {
        round_number.with(i, [] {
          csp::with_scope([](csp::scope& /*unused*/) { csp::with_timeout(1h, [] {}); });
        });
      }
      block_on_child(is_stuck);
    });
    while (!has_started) std::this_thread::yield();
    owner.cancel();
    REQUIRE(ends_cancelled(owner));
  }
}
