// Code that AddressSanitizer accepts on a stack must be accepted as a machine too.
#include "support.hpp"

namespace {

struct both {
  noisy first;
  noisy second;
};

noisy refused() { throw std::runtime_error("refused"); }

bool holds(const both& pair) { return pair.first.id == pair.second.id; }

}  // namespace

TEST_CASE("a condition throws out of a half-built aggregate") {
  const auto branch = go {
    if (holds(both{noisy(1), refused()})) csp::yield();
  };
  CHECK(trace_of(branch) == "+1 -1 threw refused");
  const auto loop = go {
    while (holds(both{noisy(2), refused()})) csp::yield();
  };
  CHECK(trace_of(loop) == "+2 -2 threw refused");
}
