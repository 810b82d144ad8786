#include <csp/blocking_range.hpp>
#include <csp/combinators.hpp>
#include <iostream>

int main() {
  auto numbers = csp::to_chan({1, 2, 3, 4, 5});
  csp::chan<int> squares;
  csp::pipeline(4, squares, [](int n) { return n * n; }, numbers);
  for (int square : csp::blocking(squares)) std::cout << square << '\n';
}
