#include <csp/csp.hpp>
#include <iostream>
#include <stdexcept>
using namespace std::chrono_literals;

int main() {
  auto job = go {
    csp::with_scope([](csp::scope& s) {
      s.go([] { csp::sleep(1h); });
      s.go([] { throw std::runtime_error("disk full"); });
    });
  };
  try {
    <!! job;
  } catch (const std::exception& error) {
    std::cout << error.what() << '\n';
  }
}
