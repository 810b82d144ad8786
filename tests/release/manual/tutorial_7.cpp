#include <csp/csp.hpp>
#include <csp/simulate.hpp>
#include <iostream>
using namespace std::chrono_literals;

int main() {
  auto hours = csp::simulate(1, [] {
    auto start = csp::now();
    csp::sleep(24h);
    return (csp::now() - start) / 1h;
  });
  std::cout << hours << " hours later\n";
}
