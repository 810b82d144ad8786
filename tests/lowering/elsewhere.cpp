#include "lowering/support.hpp"

int defined_elsewhere(int value) { return parked(value); }

namespace single_body {
int replaceable() { return parked(9); }
}  // namespace single_body
