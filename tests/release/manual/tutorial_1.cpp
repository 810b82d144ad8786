#include <csp/csp.hpp>
#include <iostream>

int main() {
  int side = 7;
  auto area = go { return side * side; };
  std::cout << *<!! area << '\n';
}
