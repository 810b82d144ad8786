// Once a park is published, the parking worker must touch nothing of the block. Run under the
// sanitizers, with several workers.
#include <doctest/doctest.h>
#include <csp/csp.hpp>

#include <functional>
#include <stdexcept>
#include <string>

namespace {

struct reports_when_destroyed {
  csp::chan<std::size_t> sizes;
  ~reports_when_destroyed() { sizes >! 1; }
};

std::string receive_below(int depth, const csp::chan<std::string>& words) {
  const std::string padding(30, 'p');
  return depth == 0 ? *<! words : receive_below(depth - 1, words);
}

void report_while_handling(const csp::chan<std::size_t>& sizes) {
  const reports_when_destroyed last{sizes};
  try {
    throw;
  } catch (const std::exception& error) {
    csp::yield();
    sizes >! std::string(error.what()).size();
  }
}

}  // namespace

TEST_CASE("parks in calls, in handlers and on borrowed stacks") {
  const csp::chan<std::string> words;
  const csp::chan<std::size_t> sizes;
  const int count = 500;
  for (int i = 0; i < count; ++i) {
    go {
      const std::string local(40, 'x');
      try {
        throw std::runtime_error(receive_below(i % 40, words));
      } catch (const std::exception&) {
        sizes >! local.size();
        report_while_handling(sizes);
      }
      const std::function<void()> erased = [&] { sizes >! 100; };
      erased();
      std::cref(erased)();  // This one keeps a stack.
    };
  }
  std::size_t total = 0;
  for (int i = 0; i < count; ++i) {
    words >!! "ab";
    for (int report = 0; report < 5; ++report) total += *<!! sizes;
  }
  CHECK(total == (40U + 2 + 1 + 100 + 100) * count);
}
