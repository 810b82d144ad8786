// A million blocks, all parked at once on one channel. As a state machine each costs only its live
// variables. On stacks each costs pages and mappings, so pass a smaller count there.
#include <csp/csp.hpp>
#include <cstdlib>
#include <iostream>

int main(int argc, char** argv) {
  const long count = argc > 1 ? std::strtol(argv[1], nullptr, 10) : 1'000'000;
  if (argc > 2 || count <= 0) {
    std::cerr << "usage: million [COUNT]\n";
    return 2;
  }

  csp::chan<csp::unit> started;
  csp::chan<long> numbers;
  csp::chan<long> doubled;
  auto conductor = go {
    for (long i = 0; i < count; ++i) {
      go {
        started >! {};
        const long n = *<! numbers;
        doubled >! 2 * n;
      };
      <! started;
    }
    std::cout << count << " blocks are waiting\n";

    long sum = 0;
    for (long n = 1; n <= count; ++n) {
      numbers >! n;
      sum += *<! doubled;
    }
    std::cout << "their answers add up to " << sum << '\n';
  };
  <!! conductor;
}
