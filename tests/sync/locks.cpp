// shared_mutex, condition_variable and call_once: in virtual time under many schedules, and then
// on real threads.

#include <csp/sync.hpp>
#include <deque>
#include <mutex>
#include <shared_mutex>

#include "library/support.hpp"

namespace {

template <class Test>
void under_many_schedules(const Test& test) {
  simulated(test, "", 100);
}

/// Runs `work` in `count` children at once.
template <class Work>
void in_parallel(int count, const Work& work) {
  csp::with_scope([&](csp::scope& children) {
    for (int i = 0; i < count; ++i) children.go([&work, i] { work(i); });
  });
}

}  // namespace

TEST_CASE("readers share a shared_mutex, a writer has it alone, and neither kind starves") {
  under_many_schedules([] {
    const csp::shared_mutex lock;
    const stopwatch clock;
    int readers = 0;
    int most_readers = 0;
    int writes = 0;
    in_parallel(6, [&](int number) {
      csp::sleep(number * 1ms);
      while (clock.elapsed() < 200) {
        const stopwatch waiting;
        if (number < 4) {
          const auto held = lock.hold_shared();
          REQUIRE(waiting.elapsed() <= 20);
          most_readers = std::max(most_readers, ++readers);
          const int seen = writes;
          csp::sleep(10ms);
          REQUIRE(writes == seen);
          --readers;
        } else {
          const auto held = lock.hold();
          REQUIRE(waiting.elapsed() <= 40);
          const int mine = ++writes;
          csp::sleep(10ms);
          REQUIRE((readers == 0 && writes == mine));
        }
      }
    });
    CHECK(most_readers == 4);
  });
}

TEST_CASE(
    "a writer that gives up lets in the readers behind it, and a reader that does holds nothing") {
  under_many_schedules([] {
    const csp::shared_mutex lock;
    lock.lock_shared();
    const auto writer = csp::go([=] { lock.lock(); });
    settle();
    CHECK_FALSE(lock.try_lock_shared());
    const auto patient = csp::go([=] { lock.hold_shared().release(); });
    const auto impatient = csp::go([=] { lock.hold_shared().release(); });
    settle();
    writer.cancel();
    csp::yield();
    impatient.cancel();
    CHECK(fate(writer) == "cancelled");
    CHECK(fate(patient) == "returned");
    fate(impatient);
    CHECK_FALSE(lock.try_lock());
    lock.unlock_shared();
    CHECK(lock.try_lock());
    lock.unlock();
    CHECK_THROWS_AS(lock.unlock(), std::logic_error);
    CHECK_THROWS_AS(lock.unlock_shared(), std::logic_error);
  });
}

TEST_CASE("a condition wakes one waiter or all, and its timed waits say which way they ended") {
  under_many_schedules([] {
    const csp::mutex lock;
    const csp::condition_variable condition;
    int woken = 0;
    csp::with_scope([&](csp::scope& waiters) {
      for (int i = 0; i < 3; ++i) {
        waiters.go([&] {
          auto held = lock.hold();
          CHECK(condition.wait_for(held, 1h) == std::cv_status::no_timeout);
          ++woken;
        });
      }
      settle();
      condition.notify_one();
      settle();
      CHECK(woken == 1);
      condition.notify_all();
    });
    CHECK(woken == 3);

    lock.lock();
    std::unique_lock held(lock, std::adopt_lock);
    const stopwatch clock;
    CHECK(condition.wait_for(held, 1s) == std::cv_status::timeout);
    CHECK(condition.wait_until(held, csp::now() + 1s) == std::cv_status::timeout);
    CHECK_FALSE(condition.wait_for(held, 1s, [] { return false; }));
    CHECK(condition.wait_until(held, csp::now() + 1s, [&] { return clock.elapsed() == 4000; }));
    CHECK_FALSE(lock.try_lock());
  });
}

TEST_CASE("a cancelled waiter has its lock again, and takes no notification from another") {
  under_many_schedules([] {
    const csp::shared_mutex lock;
    const csp::condition_variable condition;
    int notified = 0;
    const auto wait = [&] {
      auto held = lock.hold();
      try {
        condition.wait(held);
        ++notified;
      } catch (const csp::cancelled&) {
        CHECK_FALSE(lock.try_lock_shared());
      }
    };
    const auto first = csp::go(wait);
    settle();
    const auto second = csp::go(wait);
    settle();
    in_parallel(2, [&](int number) { number == 0 ? first.cancel() : condition.notify_one(); });
    settle();
    CHECK(notified == 1);
    second.cancel();
    for (const auto& each : {first, second}) csp::take(each);
    CHECK(lock.try_lock());
  });
}

TEST_CASE(
    "call_once parks the other callers, and passes the turn on after a throw or a cancellation") {
  under_many_schedules([] {
    csp::once_flag flag;
    int attempts = 0;
    int value = 0;
    const auto call = [&] {
      csp::call_once(
          flag,
          [&](int result) {
            if (++attempts == 2) throw std::runtime_error("second");
            csp::sleep(1s);
            value = result;
          },
          42);
      CHECK(value == 42);
    };
    std::vector<csp::task<void>> callers(5);
    for (auto& each : callers) {
      each = csp::go(call);
      settle();
    }
    callers[3].cancel();
    callers[0].cancel();
    std::string fates;
    for (const auto& each : callers) fates += fate(each) + ", ";
    CHECK(fates == "cancelled, threw second, returned, cancelled, returned, ");
    CHECK(attempts == 3);
  });
}

TEST_CASE("the locks hold on a pool's threads, while deadlines cut waits short") {
  const csp::shared_mutex lock;
  const csp::condition_variable has_work;
  csp::once_flag flag;
  std::deque<int> queue;
  int initialisations = 0;
  int sum = 0;
  constexpr int each = 2000;
  csp::take_blocking(csp::scheduler::pool(4).go([&] {
    in_parallel(9, [&](int number) {
      csp::call_once(flag, [&] { ++initialisations; });
      for (int done = 0; done < each;) {
        try {
          csp::with_timeout(done % 8 == 0 ? 200us : 1h, [&] {
            if (number % 3 == 0) {
              const auto held = lock.hold_shared();
              REQUIRE(queue.size() <= 3 * each);
            } else if (auto held = lock.hold(); number % 3 == 1) {
              queue.push_back(done);
              has_work.notify_one();
            } else {
              has_work.wait(held, [&] { return !queue.empty(); });
              sum += queue.front();
              queue.pop_front();
            }
          });
          ++done;
        } catch (const csp::timed_out&) {
          // Nothing was done, so it is tried again.
        }
      }
    });
  }));
  CHECK(initialisations == 1);
  CHECK(sum == 3 * each * (each - 1) / 2);
}
