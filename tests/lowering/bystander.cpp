// Linked into each program whose tests park by yielding.
#include "support/bystander.hpp"

#include <doctest/doctest.h>

namespace {

[[maybe_unused]] const bool has_started = (bystander::start(), true);

}  // namespace

TEST_CASE("every yield parks") {
  const auto block = go {
    for (int i = 0; i < 100; ++i) {
      const unsigned long before = bystander::turns;
      csp::yield();
      CHECK(bystander::turns != before);
    }
  };
  <!! block;
}
