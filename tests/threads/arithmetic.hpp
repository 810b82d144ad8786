#ifndef CSP_TESTS_THREADS_ARITHMETIC_HPP
#define CSP_TESTS_THREADS_ARITHMETIC_HPP

// Functions that read the floating-point flags, in a file that never includes csp.

#include <functional>

/// Raises `FE_DIVBYZERO`.
inline void divide_by_zero() {
  const volatile double zero = 0;
  [[maybe_unused]] const volatile double quotient = 1 / zero;
}

bool has_divided_by_zero();

/// Only a block starts with each of these, which do the same.
bool starts_with_division_flag();
std::function<bool()> division_flag_reader();

#endif  // CSP_TESTS_THREADS_ARITHMETIC_HPP
