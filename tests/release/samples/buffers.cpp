// When a producer outruns its consumer, a sliding buffer keeps the newest values and a dropping
// buffer the oldest. Neither makes the producer wait.
#include <csp/csp.hpp>
#include <iostream>

void overfill(const char* name, csp::chan<int> readings) {
  for (int i = 1; i <= 10; ++i) readings >! i;
  csp::close(readings);

  std::cout << name << " keeps";
  for (int reading : readings) std::cout << ' ' << reading;
  std::cout << '\n';
}

int main() {
  auto demonstration = go {
    overfill("sliding(3)", csp::chan<int>(csp::sliding(3)));
    overfill("dropping(3)", csp::chan<int>(csp::dropping(3)));
  };
  <!! demonstration;
}
