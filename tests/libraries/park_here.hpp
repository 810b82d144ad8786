// Included ahead of all else. The copied library has PARK_HERE at the start of its functions.
#pragma once

#include <csp/csp.hpp>

#include <cstdio>
#include <cstdlib>

#include "../support/bystander.hpp"

namespace parking {

/// Static initialisers may call the library too.
inline bool is_in_block = false;
/// Another block counts them while the workload is parked.
inline unsigned long long stacks_during_park = 0;

/// Parks, and writes `number` to standard error, with a mark if the park kept no stack.
inline void park(int number) {
  if (!is_in_block) return;
  const unsigned long turns = bystander::turns;
  csp::yield();
  if (bystander::turns == turns) std::abort();  // It did not park.
  std::fprintf(stderr, "%d%s\n", number, stacks_during_park == 0 ? " lowered" : "");
}

}  // namespace parking

#define PARK_HERE(number) \
  if (!__builtin_is_constant_evaluated()) ::parking::park(number);
