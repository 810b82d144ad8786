// The command-line tests link this into each program that yields. See harness.py.
#include "bystander.hpp"

#include <cstdlib>

namespace {

[[maybe_unused]] const bool has_started =
    (::setenv("CSP_WORKERS", "1", 1), bystander::start(), true);

}  // namespace
