#include "parking.hpp"

#include <fplus/fplus.hpp>

void workload() {
  const auto odd = fplus::keep_if([](int number) { return number % 2 != 0; }, fplus::numbers(0, 9));
  const auto squares = fplus::transform(fplus::square<int>, odd);
  std::puts(fplus::show_cont(fplus::zip(odd, fplus::reverse(squares))).c_str());
  const auto words = fplus::split(' ', false, std::string("to be or not to be"));
  std::puts(fplus::show(fplus::count_occurrences(words).at("be")).c_str());
  std::printf("%d\n", fplus::just_with_default(0, fplus::maximum_maybe(squares)));
}
