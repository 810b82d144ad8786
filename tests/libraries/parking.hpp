// Included ahead of each workload. The copied library has PARK_HERE at the start of its functions.
#pragma once

#include <csp/csp.hpp>

#include <cstdio>
#include <cstring>

/// Uses the library, and prints what it gets.
void workload();

namespace parking {

/// Static initialisers may call the library too.
inline bool is_in_block = false;

/// Writes `number` to standard error, with a mark if a machine made the call. A lowered function's
/// own name, as the compiler gives it, is that of generated code.
inline void park(int number) {
  if (!is_in_block) return;
  std::fprintf(stderr, "%d%s\n", number,
               std::strcmp(__builtin_FUNCTION(), "park") != 0 ? " lowered" : "");
  csp::yield();
}

}  // namespace parking

#define PARK_HERE(number) \
  if (!__builtin_is_constant_evaluated()) ::parking::park(number);

// NOLINTNEXTLINE(misc-definitions-in-headers): each workload is a program of one file
int main() {
  static char buffer[BUFSIZ];
  std::setvbuf(stderr, buffer, _IOFBF, sizeof buffer);
  csp::take_blocking(csp::go([] {
    parking::is_in_block = true;
    workload();
    parking::is_in_block = false;
  }));
}
