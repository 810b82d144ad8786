#include "parking.hpp"

#include <fmt/format.h>

/// An output iterator that parks.
struct parking_output {
  using iterator_category = std::output_iterator_tag;
  using value_type = void;
  using difference_type = std::ptrdiff_t;
  using pointer = void;
  using reference = void;

  parking_output& operator*() { return *this; }
  parking_output& operator++() { return *this; }
  parking_output operator++(int) { return *this; }
  parking_output& operator=(char letter) {
    csp::yield();
    std::putchar(letter);
    return *this;
  }
};

void workload() {
  std::puts(fmt::format("{:>6} {:#x} {:.2f} {}", "ab", 255, 3.14159, true).c_str());
  fmt::format_to(parking_output(), "{:*^7}|{}\n", 42, 'c');
}
