// The prime sieve as a chain of blocks: each prime found adds a filter for its multiples.
#include <csp/csp.hpp>
#include <iostream>

csp::receiver<int> count_up_to(int limit) {
  csp::chan<int> out;
  go {
    for (int n = 2; n <= limit; ++n) out >! n;
    csp::close(out);
  };
  return out;
}

csp::receiver<int> without_multiples(int prime, csp::receiver<int> in) {
  csp::chan<int> out;
  go {
    for (int n : in) {
      if (n % prime != 0) out >! n;
    }
    csp::close(out);
  };
  return out;
}

int main() {
  auto candidates = count_up_to(100);
  std::cout << "primes:";
  while (auto prime = <!! candidates) {
    std::cout << ' ' << *prime;
    candidates = without_multiples(*prime, candidates);
  }
  std::cout << '\n';
}
