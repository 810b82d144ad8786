#include "lowering/support.hpp"

int defined_elsewhere(int value) { return parked(value); }

namespace single_body {
#ifndef __clang_analyzer__  // clang-tidy reads this file and the weak definition as one.
int replaceable() { return parked(9); }
#endif
}  // namespace single_body
