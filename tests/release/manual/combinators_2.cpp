#include <csp/blocking_range.hpp>
#include <csp/combinators.hpp>
#include <csp/transform.hpp>
#include <iostream>

int main() {
  auto odd = csp::xf::filter([](int n) { return n % 2 == 1; });
  auto ends = csp::transform_chan<int>(8, odd | csp::xf::batch(2));
  csp::onto_chan(ends.in, {1, 2, 3, 4, 5});
  for (auto batch : csp::blocking(ends.out)) std::cout << batch.size() << " from " << batch[0] << '\n';
}
