#include <atomic>
#include <csp/ticker.hpp>
#include <limits>

#include "support.hpp"

namespace {

bool is_closed(const csp::receiver<csp::unit>& timeout) {
  return csp::alts_blocking(timeout, csp::otherwise).index() == 0;
}

}  // namespace

TEST_CASE("timeouts in one slot are one channel, and close at its end") {
  csp::simulate(1, [] {
    const auto start = csp::now();
    CHECK(csp::timeout(11ms) == csp::timeout(20ms));
    CHECK(csp::timeout(20ms) != csp::timeout(20ms + 1ns));
    CHECK(csp::timeout_at(start + 15ms) == csp::timeout(20ms));
    const auto far = csp::timeout(1h);
    csp::take(csp::timeout(11ms));
    CHECK(csp::now() - start == 20ms);
    csp::sleep(1h - 1s);
    CHECK(csp::timeout_at(start + 1h) == far);
    csp::take(far);
    CHECK(csp::now() - start == 1h);
  });
}

TEST_CASE("timeouts fire in order, near and far") {
  csp::simulate(3, [] {
    const auto start = csp::now();
    const csp::chan<bool> on_time(500);
    for (int i = 0; i < 500; ++i) {
      csp::go([=] {
        const auto length = 10ms * (i * 7919 % 3001 + 1);
        csp::sleep(length);
        csp::sleep(length);
        csp::put(on_time, csp::now() - start == 2 * length);
      });
    }
    int punctual = 0;
    for (int i = 0; i < 500; ++i) punctual += *csp::take(on_time) ? 1 : 0;
    CHECK(punctual == 500);
  });
}

TEST_CASE("real time is never cut short, and an earlier one overtakes a later") {
  const auto later = csp::timeout(1h);
  for (const auto length : {1us, 3000us, 10'000us, 17'000us}) {
    const auto start = std::chrono::steady_clock::now();
    csp::sleep_blocking(length);
    CHECK(std::chrono::steady_clock::now() - start >= length);
    csp::take_blocking(csp::timer(length));
    CHECK(std::chrono::steady_clock::now() - start >= 2 * length);
    csp::take_blocking(csp::timeout(length));
    CHECK(std::chrono::steady_clock::now() - start >= 3 * length);
  }
  CHECK_FALSE(is_closed(later));
}

TEST_CASE("extreme durations neither overflow nor hang") {
  using seconds = std::chrono::duration<double>;
  using limits = std::numeric_limits<double>;
  for (const auto& now :
       {csp::timeout(0s), csp::timer(0s), csp::timer(seconds(-1e300)),
        csp::timer_at(std::chrono::steady_clock::time_point::min()), csp::timeout(-1h),
        csp::timeout(seconds(-1e300)), csp::timeout(std::chrono::hours::min()),
        csp::timeout(seconds(limits::quiet_NaN())),
        csp::timeout_at(std::chrono::steady_clock::time_point::min())}) {
    CHECK(is_closed(now));
  }
  const std::vector distant{csp::timeout(std::chrono::hours::max()),
                            csp::timeout(std::chrono::nanoseconds::max()),
                            csp::timer(std::chrono::hours::max()),
                            csp::timer(24h * 365 * 290),
                            csp::timer_at(std::chrono::steady_clock::time_point::max()),
                            csp::timeout(std::chrono::duration<std::uint64_t>::max()),
                            csp::timeout(seconds(limits::infinity())),
                            csp::timeout(24h * 365 * 290),
                            csp::timeout_at(std::chrono::steady_clock::time_point::max())};
  CHECK(csp::alts_blocking(distant, csp::timeout(seconds(0.015))).index() == 1);
  CHECK(
      csp::alts_blocking(distant, csp::timeout(std::chrono::duration<int, std::pico>(1))).index() ==
      1);
}

TEST_CASE("a callback on a timeout that nobody holds still fires") {
  const csp::chan<int> fired(1);
  csp::take_async(csp::timeout(20ms), [=](auto) { csp::offer(fired, 1); });
  CHECK(csp::take_blocking(fired) == 1);
}

TEST_CASE("timeouts, timers and tickers fire while every worker is busy") {
  std::atomic<bool> stop{false};
  const auto busy = csp::scheduler::pool(1, 1).go([&] {
    const auto timeout = csp::timeout(10ms);
    const auto timer = csp::timer(1ms);
    const csp::ticker ticks(1ms);
    for (int seen = 0; seen < 3;) seen += csp::poll(ticks) ? 1 : 0;
    while (!stop) stop = is_closed(timeout) && is_closed(timer);
  });
  join(busy);
  CHECK(stop);
}

TEST_CASE("timers are unshared and exact") {
  csp::simulate(1, [] {
    const auto start = csp::now();
    CHECK(csp::timer(1ms) != csp::timer(1ms));
    CHECK_FALSE(csp::take(csp::timer(7ns)));
    CHECK(csp::now() - start == 7ns);
    CHECK(csp::alts(csp::timeout(1ms), csp::timer_at(start + 9ms)).index() == 1);
    CHECK(csp::now() - start == 9ms);
  });
}

TEST_CASE(
    "sleeps end exactly, whichever others are cancelled and however many timers are dropped") {
  csp::simulate(5, [] {
    const auto start = csp::now();
    std::vector<csp::task<bool>> sleepers(600);
    for (std::size_t i = 0; i < sleepers.size(); ++i) {
      const auto length = 1ms + 1us * (i * 7919 % 3001);
      sleepers[i] = csp::go([=] {
        if (i % 2 == 0) {
          csp::sleep(length);
        } else {
          csp::take(csp::timer(length));
        }
        return csp::now() - start == length;
      });
    }
    csp::sleep(1us);
    for (int i = 0; i < 3000; ++i) csp::timer(1us * (i + 1));
    for (std::size_t i = 0; i < sleepers.size(); i += 3) sleepers[i].cancel();
    for (std::size_t i = 0; i < sleepers.size(); ++i) {
      if (i % 3 == 0) {
        CHECK_THROWS_AS(csp::take(sleepers[i]), csp::cancelled);
      } else {
        CHECK(*csp::take(sleepers[i]));
      }
    }
  });
}

TEST_CASE("a sleep either ends or is cancelled, when the two race") {
  for (int round = 0; round < 500; ++round) {
    const auto sleeper = csp::go([] {
      for (;;) csp::sleep(20us);
    });
    csp::sleep_blocking(1us * (round % 60));
    sleeper.cancel();
    CHECK_THROWS_AS(join(sleeper), csp::cancelled);
  }
}

TEST_CASE("a timer or ticker outlives the manual scheduler that it was made on") {
  csp::receiver<csp::unit> timer;
  std::optional<csp::ticker> ticks;
  {
    csp::manual_scheduler loop;
    loop.go([&] {
      timer = csp::timer(5ms);
      ticks.emplace(5ms);
    });
    CHECK(loop.run());
  }
  CHECK_FALSE(csp::take_blocking(timer));
  const auto first = csp::take_blocking(*ticks);
  CHECK(first < csp::take_blocking(*ticks));
}

TEST_CASE("a busy worker fires its own alarms, even while a callback holds the timer thread") {
  std::atomic<bool> is_held{false};
  std::atomic<bool> may_go{false};
  // The callback runs here instead if its timer has fired already.
  for (bool ran_here = true; std::exchange(ran_here, false);) {
    csp::take_async(csp::timer(1ms), [&, caller = std::this_thread::get_id()](auto /*closed*/) {
      if (std::this_thread::get_id() == caller) return static_cast<void>(ran_here = true);
      is_held = true;
      eventually([&] { return may_go.load(); });
      is_held = false;
    });
  }
  eventually([&] { return is_held.load(); });
  const csp::scheduler pool = csp::scheduler::pool(1);
  const auto load = pool.go([closed = csp::timer(0s)] {
    for (;;) csp::take(closed);
  });
  CHECK(join(pool.go([] {
    csp::sleep(1ms);
    csp::take(csp::timer(1ms));
    try {
      csp::with_timeout(1ms, [] { csp::take(csp::chan<int>()); });
    } catch (const csp::timed_out&) {
      return true;
    }
    return false;
  })));
  load.cancel();
  may_go = true;
  eventually([&] { return !is_held; });
}
