#include <csp/csp.hpp>
#include <iostream>
#include <vector>
using namespace std::chrono_literals;

int main() {
  std::vector<csp::chan<int>> inputs(3);
  go { inputs[2] >! 42; };
  auto result = alts!!(inputs, csp::timeout(5s));
  if (result.index() == 0) {
    auto [index, value] = std::get<0>(result);
    std::cout << *value << " from " << index << '\n';
  }
}
