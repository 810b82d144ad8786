#include <csp/csp.hpp>
#include <iostream>
using namespace std::chrono_literals;

int main() {
  csp::chan<int> readings(2);
  readings >!! 18;
  readings >!! 21;
  auto monitor = go {
    for (;;) {
      auto next = alts!(readings, csp::timeout(200ms));
      if (next.index() == 1) break;
      std::cout << *std::get<0>(next) << '\n';
    }
    std::cout << "silence\n";
  };
  <!! monitor;
}
