#ifndef CSP_TESTS_CANCELLATION_SUPPORT_HPP
#define CSP_TESTS_CANCELLATION_SUPPORT_HPP

#include <cstdint>

#include "runtime/support.hpp"

/// Simulates `body` under several schedules, none of which may report anything.
template <class F>
void in_each_schedule(F body) {
  const captured_reports reports;
  for (std::uint64_t seed = 0; seed < 12; ++seed) csp::simulate(seed, body);
  CHECK(reports.count() == 0);
}

/// The virtual time that `work` takes under a limit of one second, which it must exceed.
template <class F>
std::chrono::nanoseconds time_to_give_up(F work) {
  const auto start = csp::now();
  bool is_late = false;
  try {
    csp::with_timeout(1s, work);
  } catch (const csp::timed_out&) {
    is_late = true;
  }
  CHECK(is_late);
  return csp::now() - start;
}

#endif  // CSP_TESTS_CANCELLATION_SUPPORT_HPP
