#include "parking.hpp"

#include <tl/expected.hpp>

#include <string>

using outcome = tl::expected<int, std::string>;

outcome halve(int number) {
  if (number % 2 != 0) return tl::make_unexpected("odd");
  return number / 2;
}

void workload() {
  for (const int start : {8, 6}) {
    outcome result = halve(start).and_then(halve).map([](int number) { return number + 1; });
    result = result.map_error([](const std::string& text) { return text + "!"; });
    std::printf("%d %s\n", result.value_or(-1), result ? "" : result.error().c_str());
  }
}
