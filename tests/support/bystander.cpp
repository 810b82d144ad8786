// The command-line tests link this into each program that yields. See harness.py.
#include "bystander.hpp"

#include <cstdlib>

namespace {

/// A second worker would take the bystander away.
bool start_on_the_only_worker() {
  ::setenv("CSP_WORKERS", "1", 1);
  ::setenv("CSP_MAX_WORKERS", "1", 1);
  bystander::start();
  return true;
}

[[maybe_unused]] const bool has_started = start_on_the_only_worker();

}  // namespace
