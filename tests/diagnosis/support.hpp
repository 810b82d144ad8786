#ifndef CSP_TESTS_DIAGNOSIS_SUPPORT_HPP
#define CSP_TESTS_DIAGNOSIS_SUPPORT_HPP

#include <string>

#include "runtime/support.hpp"

/// "file:line", for a line of the caller's file.
inline std::string here(int line, const char* file = __builtin_FILE()) {
  return file + (':' + std::to_string(line));
}

inline int occurrences(const std::string& text, const std::string& part) {
  int count = 0;
  for (std::size_t at = text.find(part); at != std::string::npos; at = text.find(part, at + 1))
    ++count;
  return count;
}

/// The message of the failure that csp::explore finds, or nothing.
template <class F>
std::string failure_of(std::size_t runs, const F& function) {
  try {
    csp::explore(runs, function);
  } catch (const csp::found_failure& failure) {
    return failure.what();
  }
  return {};
}

#endif  // CSP_TESTS_DIAGNOSIS_SUPPORT_HPP
