// One block sends three numbers, another adds them up, and main waits for the sum.
#include <csp/csp.hpp>
#include <iostream>

using namespace std::chrono_literals;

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
  alt!! {
    case (auto total = <!! sum) {
      std::cout << "hello: 1 + 2 + 3 = " << *total << '\n';
    }
    case (<!! csp::timeout(10s)) {
      return 1;
    }
  }
}
