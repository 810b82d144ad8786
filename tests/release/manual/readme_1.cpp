#include <csp/csp.hpp>
#include <iostream>

int main() {
  csp::chan<int> numbers;
  go {
    for (int i = 1; i <= 3; ++i) numbers >! i;
    csp::close(numbers);
  };
  auto sum = go {
    int total = 0;
    while (auto n = <! numbers) total += *n;
    return total;
  };
  std::cout << *<!! sum << '\n';
}
