#include <csp/blocking_range.hpp>
#include <csp/upmap.hpp>
#include <iostream>
#include <vector>
using namespace std::chrono_literals;

int main() {
  auto fetch = [](int id) {
    csp::sleep(20ms);
    return id * 100;
  };
  int total = 0;
  auto sizes = csp::upmap(fetch, std::vector{1, 2, 3, 4}, csp::semaphore(2));
  for (int size : csp::blocking(sizes)) total += size;
  std::cout << total << '\n';
}
