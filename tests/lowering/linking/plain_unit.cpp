#include "shared_header.hpp"

results from_plain_unit(const csp::chan<int>& numbers) {
  return {take_and_count(numbers), tally<int>().take_from(numbers),
          *csp::take_blocking(start_in_header(numbers)) + start_function_in_header()};
}
