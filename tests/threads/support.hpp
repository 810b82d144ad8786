#ifndef CSP_TESTS_THREADS_SUPPORT_HPP
#define CSP_TESTS_THREADS_SUPPORT_HPP

#include <atomic>
#include <cstdint>
#include <functional>

#include "runtime/support.hpp"

inline constexpr int crowd = 12;

/// Runs `body(0)` to `body(crowd - 1)` as blocks at once.
template <class F>
void run_crowd(F body) {
  csp::with_scope([&body](csp::scope& blocks) {
    for (int i = 0; i < crowd; ++i) blocks.go([&body, i] { body(i); });
  });
}

inline void on_pool(unsigned workers, const std::function<void()>& test) {
  join(csp::scheduler::pool(workers).go([&test] { test(); }));
}

/// An executor whose only thread is the one that calls run().
class event_loop final : csp::executor {
 public:
  void run(const std::function<void()>& test) {
    const auto task = csp::scheduler(*this).go([&test] { test(); });
    while (!task.done()) (*csp::take_blocking(jobs_))();
    join(task);
  }

 private:
  void execute(csp::job step) noexcept override { csp::offer(jobs_, step); }
  bool has_one_thread() const noexcept override { return true; }

  csp::chan<csp::job> jobs_{1000};
};

/// Runs `test` as a block on pools, in simulations, on an event loop and on a manual scheduler.
inline void on_each_scheduler(const std::function<void()>& test) {
  const captured_reports reports;
  on_pool(1, test);
  on_pool(3, test);
  for (std::uint64_t seed = 0; seed < 4; ++seed) csp::simulate(seed, [&test] { test(); });
  event_loop().run(test);
  csp::manual_scheduler manual;
  const auto task = manual.go([&test] { test(); });
  while (const auto next = manual.run()) std::this_thread::sleep_until(*next);
  REQUIRE(task.done());
  join(task);
}

/// How many waits held a thread during `test`.
inline std::uint64_t pins_during(const std::function<void()>& test) {
  const captured_reports reports;
  const std::uint64_t before = csp::read_counters().pins;
  on_pool(3, test);
  return csp::read_counters().pins - before;
}

inline void nap() { csp::sleep(100us); }

/// Each block of a crowd must get back its own number.
inline void check_own(int (*round_trip)(int)) {
  on_each_scheduler([=] {
    run_crowd([=](int index) {
      for (int round = 0; round < 3; ++round) CHECK(round_trip(index + 1) == index + 1);
    });
  });
}

inline std::uint64_t pins_of(int (*work)(int)) {
  return pins_during([=] {
    run_crowd([=](int index) {
      for (int round = 0; round < 5; ++round) {
        work(index + 1);
        nap();
      }
    });
  });
}

#endif  // CSP_TESTS_THREADS_SUPPORT_HPP
