#include "lowering/support.hpp"

int defined_elsewhere(int value) { return parked(value); }
