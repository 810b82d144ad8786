#ifndef CSP_TESTS_DIAGNOSIS_TSAN_SUPPORT_HPP
#define CSP_TESTS_DIAGNOSIS_TSAN_SUPPORT_HPP

#include <functional>

#include "support.hpp"

/// How many reports ThreadSanitizer makes during the call.
int reports_during(const std::function<void()>& action);

/// Runs `body` as a block on pools of one and two workers and in simulations, and checks each time
/// whether ThreadSanitizer reports.
void check_reports(bool is_racy, const std::function<void()>& body);

inline void check_race(const std::function<void()>& body) { check_reports(true, body); }
inline void check_no_race(const std::function<void()>& body) { check_reports(false, body); }

/// Runs the two as children of one scope.
template <class First, class Second>
void side_by_side(First first, Second second) {
  csp::with_scope([&](csp::scope& s) {
    s.go([&] { first(); });
    s.go([&] { second(); });
  });
}

#endif  // CSP_TESTS_DIAGNOSIS_TSAN_SUPPORT_HPP
