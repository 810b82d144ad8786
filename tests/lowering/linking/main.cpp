#include "shared_header.hpp"

#include <cstdio>

int main() {
  const csp::chan<int> numbers;
  go {
    while (numbers >! 3) continue;
  };
  const results first = *<!! go {
    return results{take_and_count(numbers), tally<int>().take_from(numbers),
                   *<! start_in_header(numbers) + start_function_in_header()};
  };
  for (const results& each : {first, from_second_unit(numbers), from_plain_unit(numbers)}) {
    std::printf("%d %d %d\n", each.counted, each.tallied, each.started);
  }
  csp::close(numbers);
}
