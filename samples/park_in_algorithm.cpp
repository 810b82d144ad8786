// A park inside a callback of std::transform. cspc cannot rewrite the standard library, so this one
// call keeps its stack while it waits; `cspc --explain` says so. The rest of the block is a state
// machine.
#include <algorithm>
#include <csp/csp.hpp>
#include <iostream>
#include <vector>

int main() {
  std::vector<csp::chan<int>> sensors(5);
  int id = 0;
  for (const auto& sensor : sensors) {
    ++id;
    go { sensor >! id * id; };
  }

  auto survey = go {
    std::vector<int> readings(sensors.size());
    std::transform(sensors.begin(), sensors.end(), readings.begin(),
                   [](const csp::chan<int>& sensor) { return *<! sensor; });
    return readings;
  };

  const std::vector<int> readings = *<!! survey;
  std::cout << "readings:";
  for (int reading : readings) std::cout << ' ' << reading;
  std::cout << '\n';
}
