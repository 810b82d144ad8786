// Lowered in two translation units, in different ways, and compiled plainly in a third.
#pragma once

#include <csp/csp.hpp>

inline int take_and_count(const csp::chan<int>& numbers) {
  static int calls = 0;
  const int value = *csp::take(numbers);
  return ++calls * 100 + value;
}

template <class T>
struct tally {
  T take_from(const csp::chan<T>& numbers) {
    static T total{};
    const auto doubled = [&] { return *csp::take(numbers) * 2; };
    const auto plain = [] { return T(1); };
    return total += doubled() + plain();
  }
};

inline void give_way() { csp::yield(); }

/// Gives 0 only if each lambda has the same symbol in every translation unit.
[[gnu::always_inline]] inline int start_function_in_header() {
  csp::go(give_way);
  const auto one = [] { return 1; };
  const auto two = [] { return 2; };
  return two() - one() - 1;
}

inline csp::task<int> start_in_header(const csp::chan<int>& numbers) {
  auto block = csp::go([=]() mutable { return *csp::take(numbers); });
  auto after = [=]() mutable { return 0 * static_cast<int>(numbers == csp::chan<int>()); };
  return after() == 0 ? block : csp::go([] { return -1; });
}

/// Each makes the three calls above from its own translation unit.
struct results {
  int counted;
  int tallied;
  int started;
};
results from_second_unit(const csp::chan<int>& numbers);
results from_plain_unit(const csp::chan<int>& numbers);
