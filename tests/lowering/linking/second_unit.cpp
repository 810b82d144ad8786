#include "shared_header.hpp"

results from_second_unit(const csp::chan<int>& numbers) {
  return *<!! go {
    // Only here is this instantiation lowered too.
    if (numbers == csp::chan<int>()) tally<long>().take_from(csp::chan<long>());
    return results{take_and_count(numbers), tally<int>().take_from(numbers),
                   *<! start_in_header(numbers)};
  };
}
