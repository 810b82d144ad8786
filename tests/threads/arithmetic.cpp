#include "arithmetic.hpp"

#include <cfenv>
#include <functional>

bool has_divided_by_zero() { return std::fetestexcept(FE_DIVBYZERO) != 0; }

bool starts_with_division_flag() { return has_divided_by_zero(); }

std::function<bool()> division_flag_reader() {
  return [] { return has_divided_by_zero(); };
}
