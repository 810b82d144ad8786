// Races that ThreadSanitizer must report, although the blocks may never run at the same time.

#include <atomic>
#include <csp/sync.hpp>
#include <memory>

#include "tsan_support.hpp"

namespace {

std::atomic<int> report_count{0};

/// Two blocks write one variable, and each calls `between` on the side that faces the other. The
/// second waits its turn in a way that orders nothing.
template <class Between>
void check_orders_nothing(Between between) {
  check_race([&] {
    const auto hits = std::make_unique<int>(0);
    std::atomic<bool> is_first_done{false};
    side_by_side(
        [&] {
          ++*hits;
          between();
          is_first_done.store(true, std::memory_order_relaxed);
        },
        [&] {
          while (!is_first_done.load(std::memory_order_relaxed)) csp::sleep(1ms);
          between();
          ++*hits;
        });
  });
}

}  // namespace

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
extern "C" const char* __tsan_default_options() {
  return "exitcode=0:symbolize=0:suppress_equal_stacks=0:suppress_equal_addresses=0";
}
extern "C" __attribute__((no_sanitize("thread"))) void __tsan_on_report(const void* /*report*/) {
  __atomic_fetch_add(reinterpret_cast<int*>(&report_count), 1, __ATOMIC_RELAXED);
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)

int reports_during(const std::function<void()>& action) {
  const int before = report_count.load(std::memory_order_relaxed);
  action();
  return report_count.load(std::memory_order_relaxed) - before;
}

void check_reports(bool is_racy, const std::function<void()>& body) {
  for (const unsigned workers : {1, 2}) {
    INFO("workers: ", workers);
    const auto pool = csp::scheduler::pool(workers);
    CHECK((reports_during([&] { join(pool.go(body)); }) != 0) == is_racy);
  }
  for (std::uint64_t seed = 0; seed < 3; ++seed) {
    INFO("seed: ", seed);
    CHECK((reports_during([&] { csp::simulate(seed, body); }) != 0) == is_racy);
  }
}

TEST_CASE("blocks that write one variable race") {
  const auto count_by_four = [] {
    const auto hits = std::make_unique<int>(0);
    csp::with_scope([&](csp::scope& s) {
      for (int i = 0; i < 4; ++i) s.go([&] { ++*hits; });
    });
  };
  check_race(count_by_four);
  CHECK(reports_during([&] { csp::explore(2, count_by_four); }) != 0);
}

TEST_CASE("time orders no blocks") {
  check_orders_nothing([] { csp::yield(); });
  check_orders_nothing([] { csp::sleep(1ms); });
  check_orders_nothing([] { csp::take(csp::timer(1ms)); });
  check_orders_nothing([] { csp::take(csp::timeout(1ms)); });
  check_orders_nothing([] { csp::take(csp::timeout(0ms)); });
  check_orders_nothing([] { csp::with_timeout(1h, [] { csp::yield(); }); });
}

TEST_CASE("nor do the runtime's own locks, or channels and mutexes that are not shared") {
  check_orders_nothing([] { csp::take(csp::go([] {})); });
  check_orders_nothing([] { csp::set_block_name("named"); });
  check_orders_nothing([] { csp::go([] { csp::sleep(1h); }).cancel(); });
  check_orders_nothing([] { csp::put(csp::chan<int>(1), 1); });
  check_orders_nothing([] { static_cast<void>(csp::mutex().hold()); });
  const csp::chan<int> shared;
  check_orders_nothing([&] { static_cast<void>(csp::chan<int>(shared)); });
}

TEST_CASE("dropping the task of a block that has ended does not join it") {
  check_race([] {
    const auto hits = std::make_shared<int>(0);
    std::atomic<bool> has_written{false};
    {
      const auto dropped = csp::go([&has_written, at = hits.get()] {
        ++*at;
        has_written.store(true, std::memory_order_relaxed);
      });
      do {
        csp::sleep(2ms);
      } while (!has_written.load(std::memory_order_relaxed));
    }
    ++*hits;
  });
}

TEST_CASE("a race is found after many turns of other blocks") {
  check_orders_nothing([] {
    const csp::chan<int> ball;
    const auto partner = csp::go([=] {
      while (csp::take(ball)) {
      }
    });
    for (int i = 0; i < 500; ++i) csp::put(ball, i);
    csp::close(ball);
    csp::take(partner);
  });
}
