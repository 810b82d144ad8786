// Included ahead of all else. The copied library has PARK_HERE at the start of its functions.
#pragma once

#include <csp/csp.hpp>

#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "../support/bystander.hpp"

namespace parking {

/// Static initialisers may call the library too.
inline bool is_in_block = false;

/// Writes `number` to standard error, with a mark if a machine made the call. A lowered function's
/// own name, as the compiler gives it, is that of generated code.
inline void park(int number) {
  if (!is_in_block) return;
  std::fprintf(stderr, "%d%s\n", number,
               std::strcmp(__builtin_FUNCTION(), "park") != 0 ? " lowered" : "");
  const unsigned long turns = bystander::turns;
  csp::yield();
  if (bystander::turns == turns) std::abort();  // It did not park.
}

}  // namespace parking

#define PARK_HERE(number) \
  if (!__builtin_is_constant_evaluated()) ::parking::park(number);
