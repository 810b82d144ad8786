#include <algorithm>
#include <csp/combinators.hpp>
#include <csp/rate_limiter.hpp>
#include <csp/sync.hpp>
#include <csp/ticker.hpp>
#include <csp/upmap.hpp>
#include <memory>
#include <numeric>

#include "support.hpp"

namespace {

std::vector<int> one_to(int last) {
  std::vector<int> numbers(static_cast<std::size_t>(last));
  std::iota(numbers.begin(), numbers.end(), 1);
  return numbers;
}

template <class Handle>
Handle moved_from(Handle handle) {
  const Handle taker = std::move(handle);
  return handle;  // NOLINT(bugprone-use-after-move)
}

}  // namespace

TEST_CASE("a semaphore serves waiters in order, and a cancelled one takes no permit") {
  simulated([] {
    const csp::semaphore permits(0);
    std::string order;
    std::vector<csp::task<void>> waiters;
    for (const char name : {'a', 'b', 'c', 'd'}) {
      waiters.push_back(csp::go([&, name] {
        const auto permit = permits.hold();
        order += name;
      }));
      settle();
    }
    waiters[1].cancel();
    settle();
    permits.release();
    permits.acquire();
    CHECK(order == "acd");
    CHECK_FALSE(permits.try_acquire());
  });
}

TEST_CASE("a permit is given back once, however its holder ends") {
  simulated([] {
    const csp::semaphore permits(2);
    const auto cancelled = csp::go([permits] {
      const auto permit = permits.hold();
      csp::sleep(1h);
    });
    const auto thrower = csp::go([permit = permits.hold()] {
      csp::sleep(1s);
      refuse_three(3);
    });
    settle();
    const stopwatch watch;
    CHECK_FALSE(permits.try_acquire_for(500ms));
    CHECK(watch.elapsed() == 500);
    cancelled.cancel();
    CHECK(fate(thrower) == "threw three");

    auto first = permits.try_hold();
    auto second = permits.try_hold();
    CHECK_FALSE(permits.try_hold());
    first.value() = std::move(second.value());
    first->release();
    first.reset();
    CHECK(permits.try_acquire_for(0s));
    CHECK(permits.try_acquire());
    CHECK_FALSE(permits.try_acquire());
  });
}

TEST_CASE("a mutex excludes blocks and threads across parks") {
  const csp::mutex lock;
  const csp::wait_group group;
  int counter = 0;
  const auto count_up = [&] {
    for (int i = 0; i < 500; ++i) {
      const auto guard = lock.hold();
      const int seen = counter;
      csp::yield();
      counter = seen + 1;
    }
  };
  for (int i = 0; i < 4; ++i) csp::go([count_up, member = group.enter()] { count_up(); });
  count_up();
  group.wait();
  CHECK(counter == 2500);
  CHECK_THROWS_AS(lock.unlock(), std::logic_error);
  CHECK(lock.try_lock());
  CHECK_FALSE(lock.try_lock());
}

TEST_CASE("a wait group waits for the last member, and can be used again") {
  simulated([] {
    const csp::wait_group group;
    group.wait();
    for (int round = 0; round < 2; ++round) {
      const stopwatch watch;
      group.add(3);
      for (int i = 1; i <= 3; ++i) {
        csp::go([group, i] {
          csp::sleep(i * 1s);
          group.done();
        });
      }
      CHECK(csp::alts(group.idle(), csp::timeout(2500ms)).index() == 1);
      group.wait();
      CHECK(watch.elapsed() == 3000);
    }
    CHECK_THROWS_AS(group.done(), std::logic_error);
  });
}

TEST_CASE("a rate limiter returns each token one period after it was spent") {
  simulated([] {
    const csp::rate_limiter limiter(2, 1s);
    const stopwatch watch;
    std::vector<int> times;
    for (const auto pause : {0ms, 300ms, 0ms, 0ms, 0ms, 10'000ms, 0ms, 0ms}) {
      if (pause > 0ms) csp::sleep(pause);
      limiter.acquire();
      times.push_back(watch.elapsed());
    }
    CHECK(times == std::vector<int>{0, 300, 1000, 1300, 2000, 12'000, 12'000, 13'000});
    CHECK(limiter.try_acquire());
    CHECK_FALSE(limiter.try_acquire());
  });
}

TEST_CASE("a rate limiter serves waiters in order, and a cancelled one spends nothing") {
  simulated([] {
    const csp::rate_limiter limiter(1, 1s);
    const stopwatch watch;
    std::vector<csp::task<int>> waiters(4);
    for (auto& waiter : waiters) {
      waiter = csp::go([&] {
        limiter.acquire();
        return watch.elapsed();
      });
      settle();
    }
    waiters[1].cancel();
    CHECK(*csp::take(waiters[2]) == 1000);
    CHECK(*csp::take(waiters[3]) == 2000);
  });
}

TEST_CASE("a period shorter than a timer slot keeps its rate") {
  simulated([] {
    for (const int period : {1, 3, 15}) {
      const csp::rate_limiter limiter(1, period * 1ms);
      const stopwatch watch;
      for (int i = 0; i <= 100; ++i) limiter.acquire();
      CHECK(watch.elapsed() == 100 * period);
    }
  });
}

TEST_CASE("no window of one period holds more than a rate limiter's count") {
  simulated([] {
    csp::sleep(1ms);
    const csp::rate_limiter limiter(10, 1005ms);
    std::vector<std::chrono::steady_clock::time_point> grants;
    for (int i = 0; i <= 100; ++i) {
      limiter.acquire();
      grants.push_back(csp::now());
    }
    for (std::size_t i = 10; i < grants.size(); ++i) CHECK(grants[i] - grants[i - 10] == 1005ms);
  });
  // In real time a grant lies between the two readings around it.
  const csp::rate_limiter limiter(2, 1ms);
  std::vector<std::chrono::steady_clock::time_point> asked;
  for (std::size_t i = 0; i < 100; ++i) {
    asked.push_back(csp::now());
    limiter.acquire();
    if (i >= 2) CHECK(csp::now() - asked[i - 2] >= 1ms);
  }
}

TEST_CASE("a ticker keeps to its grid, drops ticks for a slow taker and stops") {
  simulated([] {
    const auto origin = csp::now();
    const csp::ticker ticks(25ms);
    const auto next = [&] { return (*csp::take(ticks) - origin) / 1ms; };
    for (int i = 1; i <= 40; ++i) CHECK(next() == 25 * i);
    CHECK(csp::now() - origin == 1s);
    csp::sleep(110ms);
    CHECK(next() == 1025);
    CHECK(next() == 1125);
    csp::sleep(110ms);
    ticks.stop();
    CHECK_FALSE(csp::take(ticks));

    const csp::receiver<csp::ticker::time_point> outliving = [] {
      const csp::ticker last_copy(25ms);
      csp::sleep(110ms);
      const csp::receiver<csp::ticker::time_point>& plain = last_copy;
      return plain;
    }();
    CHECK_FALSE(csp::take(outliving));

    const csp::ticker forgotten(std::chrono::hours::max());
  });
}

TEST_CASE("a handle that has been moved from is never ready, does nothing or throws") {
  simulated([] {
    CHECK_THROWS_AS(moved_from(csp::wait_group()).add(), std::logic_error);
    CHECK_THROWS_AS(moved_from(csp::wait_group()).wait(), std::logic_error);
    CHECK_THROWS_AS(moved_from(csp::mutex()).unlock(), std::logic_error);
    CHECK(moved_from(csp::shared_mutex()).try_lock());
    moved_from(csp::condition_variable()).notify_all();
    CHECK_FALSE(moved_from(csp::semaphore(1)).try_acquire_for(1s));
    CHECK_FALSE(moved_from(csp::rate_limiter(1, 1s)).try_acquire());
    const csp::ticker ticks = moved_from(csp::ticker(1s));
    ticks.stop();
    CHECK_FALSE(csp::poll(ticks));

    const csp::chan<int> values = closing_after({});
    CHECK_THROWS_AS(moved_from(csp::mult(values)).tap(values), std::logic_error);
    CHECK_THROWS_AS(moved_from(csp::mix(values)).admix(values), std::logic_error);
    CHECK_THROWS_AS(moved_from(csp::pub(values, refuse_three)).sub(1, values), std::logic_error);
  });
}

TEST_CASE("a wait for an idle group gives way, and can be cancelled") {
  const csp::wait_group idle;
  const auto outcome = csp::scheduler::pool(1).go([=] {
    const auto spinner = csp::go([=] {
      for (;;) idle.wait();
    });
    csp::yield();
    spinner.cancel();
    return fate(spinner);
  });
  CHECK(csp::take_blocking(outcome) == "cancelled");
}

TEST_CASE("a wait group may be destroyed as soon as a wait for it has ended") {
  int ended = 0;
  for (int round = 1; round <= 2000; ++round) {
    auto group = std::make_unique<csp::wait_group>();
    group->add();
    const auto worker = csp::go([&ended, &borrowed = *group] {
      ++ended;
      borrowed.done();
    });
    const auto earlier_waiter = group->idle();
    group->wait();
    REQUIRE(ended == round);
    group.reset();
    csp::take_blocking(worker);
  }
}

TEST_CASE("counts and periods that make no sense are refused") {
  CHECK_THROWS_AS(csp::semaphore(-1), std::invalid_argument);
  CHECK_THROWS_AS(csp::rate_limiter(0, 1s), std::invalid_argument);
  CHECK_THROWS_AS(csp::rate_limiter(1, -1.5s), std::invalid_argument);
  CHECK_THROWS_AS(csp::ticker(0s), std::invalid_argument);
}

TEST_CASE("upmap gives results in order of completion") {
  simulated([] {
    const auto wait_for = [](int seconds) {
      csp::sleep(seconds * 1s);
      return seconds;
    };
    const stopwatch watch;
    CHECK(drain(csp::upmap(wait_for, std::vector<int>{3, 1, 2})) == "1 2 3 closed");
    CHECK(watch.elapsed() == 3000);
    CHECK(drain(csp::upmap(wait_for, std::vector<int>())) == "closed");
  });
}

TEST_CASE("upmap at two a second gives two results at once and the ninth after four seconds") {
  simulated([] {
    const stopwatch watch;
    std::vector<int> arrivals;
    const auto results = csp::upmap([](int /*item*/) {}, one_to(9), csp::rate_limiter(2, 1s));
    while (csp::take(results)) arrivals.push_back(watch.elapsed());
    CHECK(arrivals == std::vector<int>{0, 0, 1000, 1000, 2000, 2000, 3000, 3000, 4000});
  });
}

TEST_CASE("upmap's concurrency limit holds back the start of blocks") {
  simulated([] {
    int running = 0;
    int most = 0;
    const auto work = [&](std::unique_ptr<int> item) {
      most = std::max(most, ++running);
      csp::sleep(1s);
      --running;
      return item;
    };
    std::vector<std::unique_ptr<int>> items;
    for (const int n : one_to(10)) items.push_back(std::make_unique<int>(n));
    const stopwatch watch;
    int sum = 0;
    for (const auto& result : csp::upmap(work, std::move(items), csp::semaphore(3))) sum += *result;
    CHECK(sum == 55);
    CHECK(most == 3);
    CHECK(watch.elapsed() == 4000);
  });
}

TEST_CASE("a failure or a cancellation ends all of upmap's blocks and frees their permits") {
  simulated([] {
    const auto work = [](int n) {
      csp::sleep(n * 1s);
      return refuse_three(n);
    };
    const csp::semaphore permits(5);
    const stopwatch watch;
    CHECK(drain(csp::upmap(work, one_to(100), permits)) == "1 2 threw three");
    CHECK(watch.elapsed() == 3000);

    const auto results = csp::upmap(work, one_to(100), {permits, csp::rate_limiter(4, 1h)});
    csp::sleep(1500ms);
    results.cancel();
    CHECK(drain(results) == "1 closed");
    int free = 0;
    while (permits.try_acquire()) ++free;
    CHECK(free == 5);
  });
}

TEST_CASE("upmap's blocks end even if nobody takes the results") {
  simulated([] { csp::upmap(refuse_three, std::vector<int>(50, 1)); });
}
