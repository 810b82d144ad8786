// Who gets a semaphore's permits on a pool, where running blocks may barge ahead of parked ones.

#include <atomic>
#include <csp/sync.hpp>
#include <limits>
#include <optional>
#include <stdexcept>

#include "scheduler/pool/monitor.hpp"
#include "scheduler/pool/thread_pool.hpp"
#include "support.hpp"

namespace {

/// On one worker. Starts a block that notes its name under the lock, and lets it park.
csp::task<void> queue_for(const csp::mutex& lock, std::string& order, char name) {
  auto waiter = csp::go([lock, &order, name] {
    const auto held = lock.hold();
    order += name;
  });
  csp::yield();
  return waiter;
}

/// Makes the caller's hold of a lock count as brief, although it has let waiters queue meanwhile.
void count_hold_as_brief() {
  csp::detail::thread_state& self = csp::detail::this_thread();
  self.contention.permit_taken_at = self.ticks.get();
}

/// Without the monitor, which ends time slices by the clock, and so would change who runs next.
template <class Body>
void on_one_worker(Body body) {
  join(csp::scheduler::pool(1).go([&] {
    csp::detail::thread_state& self = csp::detail::this_thread();
    csp::detail::stop_monitoring(static_cast<csp::detail::thread_pool_core&>(*self.home));
    csp::detail::begin_slice(self);
    body();
  }));
}

/// The blocks that are parked in a take, as a wait for a semaphore is.
int parked_takers() {
  std::istringstream lines(dump_text());
  int parked = 0;
  for (std::string line; std::getline(lines, line);) {
    if (contains(line, "parked in take at")) parked += std::stoi(line);
  }
  return parked;
}

}  // namespace

TEST_CASE("after a hold that parked, the first waiter has the lock at once") {
  on_one_worker([] {
    const csp::mutex lock;
    std::string order;
    lock.lock();
    const auto waiter = queue_for(lock, order, 'a');
    lock.unlock();
    lock.lock();
    CHECK(order == "a");
    lock.unlock();
  });
}

TEST_CASE("after a brief hold") {
  on_one_worker([] {
    std::optional<csp::mutex> lock(std::in_place);
    std::string order;
    lock->lock();
    const std::vector waiters{queue_for(*lock, order, 'a'), queue_for(*lock, order, 'b'),
                              queue_for(*lock, order, 'c')};
    count_hold_as_brief();
    lock->unlock();

    SUBCASE("the holder may go again, and the waiters keep their order") {
      lock->lock();
      order += '!';
      lock->unlock();
      csp::take(waiters[2]);
      CHECK(order == "!abc");
    }
    SUBCASE("try_lock does not barge") {
      CHECK_FALSE(lock->try_lock());
      csp::take(waiters[2]);
    }
    SUBCASE("a holder that never parks does not starve the waiters") {
      while (order.size() < 3) const auto held = lock->hold();
      CHECK(order == "abc");
    }
    SUBCASE("a waiter that was passed over for a long hold is next") {
      lock->lock();
      csp::yield();
      count_hold_as_brief();
      lock->unlock();
      const auto held = lock->hold();
      CHECK(order.substr(0, 1) == "a");
    }
    SUBCASE("cancelled waiters take nothing, and the lock may go before its hand-off block") {
      for (const auto& waiter : waiters) waiter.cancel();
      lock.reset();
      for (const auto& waiter : waiters) CHECK_THROWS_AS(csp::take(waiter), csp::cancelled);
      CHECK(order.empty());
      return;
    }
    for (const auto& waiter : waiters) csp::take(waiter);
    CHECK(order.back() == 'c');
  });
}

TEST_CASE("a guard outlives its mutex, however it came by the lock") {
  on_one_worker([] {
    std::optional<csp::mutex> lock(std::in_place);
    std::optional<csp::mutex::guard> held;
    SUBCASE("at once") { held = lock->hold(); }
    SUBCASE("by trying") { held = lock->try_hold(); }
    SUBCASE("after a wait") {
      lock->lock();
      csp::go([&] { lock->unlock(); });
      held = lock->hold();
    }
    lock.reset();
    // Were the first one's memory free, this one would have it, and be unlocked with it.
    const csp::mutex other;
    const auto other_held = other.hold();
    held.reset();
    CHECK_FALSE(other.try_lock());
  });
}

TEST_CASE("a guard outlives its mutex while the hand-off block is queued") {
  on_one_worker([] {
    std::optional<csp::mutex> lock(std::in_place);
    std::string order;
    lock->lock();
    const auto waiter = queue_for(*lock, order, 'a');
    count_hold_as_brief();
    lock->unlock();
    auto held = lock->hold();
    waiter.cancel();
    lock.reset();
    SUBCASE("and ends before it") { held.release(); }
    CHECK_THROWS_AS(csp::take(waiter), csp::cancelled);
    const csp::mutex other;
    const auto other_held = other.hold();
    held.release();
    CHECK_FALSE(other.try_lock());
  });
}

TEST_CASE("a semaphore counts more permits than its atomic word holds, up to its limit") {
  on_one_worker([] {
    const csp::semaphore nearly_full(std::numeric_limits<std::ptrdiff_t>::max() - 1);
    nearly_full.release();
    CHECK_THROWS_AS(nearly_full.release(), std::logic_error);
    for (int i = 0; i < 3; ++i) {
      nearly_full.acquire();
      CHECK(nearly_full.try_acquire());
    }
    for (int i = 0; i < 6; ++i) nearly_full.release();
    CHECK_THROWS_AS(nearly_full.release(), std::logic_error);
  });
}

TEST_CASE("a mutex orders what its holders do, on blocks and threads") {
  constexpr int blocks = 16;
  constexpr int rounds = 5000;
  const csp::scheduler pool = csp::scheduler::pool(3);
  const csp::mutex lock;
  int total = 0;
  const auto add = [&] {
    for (int i = 0; i < rounds; ++i) {
      const auto held = lock.hold();
      const int before = total;
      if (i % 512 == 0) csp::yield();
      total = before + 1;
    }
  };
  std::vector<csp::task<void>> adders{csp::thread(add)};
  for (int i = 0; i < blocks; ++i) adders.push_back(pool.go(add));
  for (const auto& adder : adders) join(adder);
  CHECK(total == (blocks + 1) * rounds);
}

TEST_CASE("a waiter on a plain thread does not depend on the holder's worker") {
  const csp::mutex lock;
  std::atomic<bool> served{false};
  on_one_worker([&] {
    lock.lock();
    std::thread waiter([&] {
      const auto held = lock.hold();
      served = true;
    });
    while (!served) {
      lock.unlock();
      std::this_thread::yield();
      lock.lock();
    }
    lock.unlock();
    waiter.join();
  });
  CHECK(lock.try_lock());
}

TEST_CASE("permits are neither lost nor made among blocks, threads, timeouts and cancellations") {
  constexpr int permits = 2;
  const csp::scheduler pool = csp::scheduler::pool(3);
  const csp::semaphore gate(permits);
  std::atomic<int> inside{0};
  std::atomic<int> crowded{0};
  const auto visit = [&](int rounds) {
    for (int i = 0; i < rounds; ++i) {
      try {
        if (i % 16 != 0) {
          gate.acquire();
        } else if (!gate.try_acquire_for(0ms)) {
          continue;
        }
        crowded += ++inside > permits ? 1 : 0;
        if (i % 64 == 1) {
          const csp::cancellation_shield shield;
          csp::yield();
        }
        --inside;
        gate.release();
      } catch (const csp::cancelled&) {
        continue;
      }
    }
  };
  std::vector<csp::task<void>> visitors{csp::thread([&] { visit(500); })};
  for (int i = 0; i < 12; ++i) visitors.push_back(pool.go([&] { visit(2000); }));
  for (std::size_t i = 0; i < 200; ++i) visitors[1 + i % 6].cancel();
  for (const auto& visitor : visitors) join(visitor);
  CHECK(crowded == 0);
  for (int i = 0; i < permits; ++i) CHECK(gate.try_acquire());
  CHECK_FALSE(gate.try_acquire());
}

TEST_CASE("a waiter that could go on does not wait behind the releaser's worker") {
  const csp::semaphore items(0);
  const csp::scheduler elsewhere = csp::scheduler::pool(1);
  std::atomic<bool> served{false};
  const auto acquire = [&] {
    items.acquire();
    served = true;
  };
  on_one_worker([&] {
    const auto first = csp::go([&] { items.acquire(); });
    csp::yield();
    csp::task<void> second;
    SUBCASE("a thread") { second = csp::thread(acquire); }
    SUBCASE("a block of another pool") { second = elsewhere.go(acquire); }
    eventually([] { return parked_takers() == 2; });
    count_hold_as_brief();
    items.release();
    items.release();
    eventually([&] { return served.load(); });  // This holds the worker.
    csp::take(first);
    csp::take(second);
  });
  CHECK_FALSE(items.try_acquire());
}

TEST_CASE("a waiter with a time limit gets a permit that is released in time") {
  on_one_worker([] {
    const csp::semaphore items(0);
    const auto waiter = csp::go([&] { return items.try_acquire_for(1h); });
    csp::yield();
    count_hold_as_brief();
    items.release();
    CHECK_FALSE(contains(dump_text(), "parked in alts"));
    CHECK(*csp::take(waiter));
  });
}
