// Each workload includes this, which runs it in a go block.
#pragma once

#include "park_here.hpp"

/// Uses the library, and prints what it gets.
void workload();

// NOLINTNEXTLINE(misc-definitions-in-headers): a program has one workload
int main() {
  static char buffer[BUFSIZ];
  std::setvbuf(stderr, buffer, _IOFBF, sizeof buffer);
  csp::configure({/*workers=*/1, /*max_workers=*/1});
  bystander::start();
  csp::go([] {
    for (;; csp::yield()) parking::stacks_during_park = csp::read_counters().stacks_in_use;
  });
  csp::take_blocking(csp::go([] {
    parking::is_in_block = true;
    workload();
    parking::is_in_block = false;
  }));
}
