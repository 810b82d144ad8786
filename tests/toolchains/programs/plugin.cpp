// A plugin that uses csp, with thread-locals too large for the C library's reserve of static TLS.
#include <chrono>
#include <csp/csp.hpp>

#include "plugin.hpp"

thread_local char scratch[1 << 16];

int work() {
  scratch[0] = 7;
  auto sleeper = go {
    csp::sleep(std::chrono::milliseconds(1));
    return 35;
  };
  return *<!! sleeper + scratch[0];
}

void count_to(long last, const csp::chan<long>& out) {
  go {
    for (long number = 1; number <= last; ++number) out >! number;
    csp::close(out);
  };
}

bool cancellation_is_caught() {
  const csp::chan<int> never;
  auto waiter = go {
    try {
      return (<! never).has_value();
    } catch (const csp::cancelled&) {
      return true;
    }
  };
  waiter.cancel();
  return *<!! waiter;
}
