#ifndef CSP_TESTS_DIAGNOSIS_BUGS_HPP
#define CSP_TESTS_DIAGNOSIS_BUGS_HPP

// Ten classic concurrency bugs, each of which can be mended by a flag.

#include <vector>

enum class version : bool { buggy, mended };

struct classic_bug {
  const char* name;
  /// How many orderings of steps it needs.
  int depth;
  void (*run)(version);
};

const std::vector<classic_bug>& classic_bugs();

#endif  // CSP_TESTS_DIAGNOSIS_BUGS_HPP
