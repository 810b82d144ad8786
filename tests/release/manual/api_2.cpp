#include <csp/csp.hpp>
#include <iostream>
using namespace std::chrono_literals;

int main() {
  try {
    csp::with_scope(csp::scope_options().timeout(50ms).limit(2), [](csp::scope& s) {
      for (int i = 0; i < 10; ++i) s.go([] { csp::sleep(1h); });
    });
  } catch (const csp::timed_out&) {
    std::cout << "gave up, and nothing is left running\n";
  }
}
