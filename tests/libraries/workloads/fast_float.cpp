#include "parking.hpp"

#include <fast_float/fast_float.h>

#include <string_view>

void workload() {
  // The last lies so close to halfway between two doubles that it needs long arithmetic.
  for (const std::string_view text :
       {"3.25e2 rest", "-inf", "x", "1e-320", "9007199254740993.0000000000000000000001"}) {
    double value = 0;
    const auto parsed = fast_float::from_chars(text.data(), text.data() + text.size(), value);
    std::printf("%a after %td\n", value, parsed.ptr - text.data());
  }
}
