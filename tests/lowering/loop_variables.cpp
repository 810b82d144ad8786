// A loop with no park in it works on stand-ins for the variables in the frame.
#include "lowering/support.hpp"

#include <algorithm>
#include <memory>
#include <type_traits>
#include <vector>

namespace loop_variables {

TEST_CASE("every way out of a loop leaves its variables up to date") {
  const auto block = go {
    int total = 0;
    csp::yield();
    for (int i = 0;; ++i) {
      if (i == 3) break;
      total += 1;
    }
    parked(total);
    try {
      while (true) {
        if (++total == 5) throw std::runtime_error("five");
      }
    } catch (const std::runtime_error&) {
      parked(total);
    }
    do {
      if (++total == 7) goto out;
    } while (true);
  out:
    parked(total);
  };
  CHECK(trace_of(block) == "@3 @5 @7");
}

TEST_CASE("a variable that something else refers to stays where it is") {
  const auto block = go {
    int before = 0;
    int next_round = 0;
    int smallest = 0;
    int* const first = &before;
    int* second = nullptr;
    const int& third = std::min(smallest, before);
    for (int round = 0; round < 2; ++round) {
      csp::yield();
      for (int i = 0; i < 2; ++i) {
        ++before, ++next_round, ++smallest;
        noted(*first * 100 + (second != nullptr ? *second : 0) * 10 + third);
      }
      second = &next_round;
    }
  };
  CHECK(trace_of(block) == "101 202 333 444");
}

std::vector<int> grown(std::vector<int> values, const int count, int step, int& rounds) {
  csp::yield();
  for (;; ++rounds) {
    values.push_back(step++);
    if (static_cast<int>(values.size()) == count) return values;
  }
}

template <class Number>
decltype(auto) halved(Number number) {
  csp::yield();
  for (;;) {
    number /= 2;
    if (number < 3) return number;
  }
}

TEST_CASE("parameters, containers and small aggregates") {
  struct range {
    int low;
    int high;
  };
  const auto block = go {
    int rounds = 0;
    const std::vector<int> values = grown({7}, 3, 1, rounds);
    const int* const first = values.data();
    const auto owned = std::make_unique<int>(0);
    range seen{9, 0};
    csp::yield();
    for (const int each : values) {
      seen = {std::min(seen.low, each), std::max(seen.high, each)};
      *owned += each;
    }
    csp::yield();
    CHECK(first == values.data());
    static_assert(std::is_same_v<decltype(halved(8)), int>);
    noted(rounds), noted(seen.low), noted(seen.high), noted(*owned), noted(halved(8));
  };
  CHECK(trace_of(block) == "1 1 7 10 2");
}

}  // namespace loop_variables
