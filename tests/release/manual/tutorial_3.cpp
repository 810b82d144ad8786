#include <csp/csp.hpp>
#include <iostream>

void count_down(int from, csp::sender<int> out) {
  if (from == 0) return csp::close(out);
  out >! from;
  count_down(from - 1, out);
}

int sum(csp::receiver<int> in) {
  int total = 0;
  for (int n : in) total += n;
  return total;
}

int main() {
  csp::chan<int> numbers;
  go count_down(100, numbers);
  auto total = go sum(numbers);
  std::cout << *<!! total << '\n';
}
