#include <atomic>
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
    csp::sleep(11ms);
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

TEST_CASE("a real timeout never closes early, and an earlier one overtakes a later") {
  const auto later = csp::timeout(1h);
  for (const auto length : {1us, 3000us, 10'000us, 17'000us}) {
    const auto start = std::chrono::steady_clock::now();
    csp::sleep_blocking(length);
    CHECK(std::chrono::steady_clock::now() - start >= length);
  }
  CHECK_FALSE(is_closed(later));
}

TEST_CASE("extreme durations neither overflow nor hang") {
  using seconds = std::chrono::duration<double>;
  using limits = std::numeric_limits<double>;
  for (const auto& now :
       {csp::timeout(0s), csp::timeout(-1h), csp::timeout(seconds(-1e300)),
        csp::timeout(std::chrono::hours::min()), csp::timeout(seconds(limits::quiet_NaN())),
        csp::timeout_at(std::chrono::steady_clock::time_point::min())}) {
    CHECK(is_closed(now));
  }
  const std::vector distant{csp::timeout(std::chrono::hours::max()),
                            csp::timeout(std::chrono::nanoseconds::max()),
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

TEST_CASE("timeouts fire while every worker is busy") {
  std::atomic<bool> stop{false};
  const auto busy = csp::scheduler::pool(1, 1).go([&] {
    const auto timeout = csp::timeout(10ms);
    while (!stop) stop = is_closed(timeout);
  });
  join(busy);
  CHECK(stop);
}
