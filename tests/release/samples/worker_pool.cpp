// Four workers share one channel of jobs. The results close once the last worker has ended.
#include <csp/csp.hpp>
#include <iostream>
#include <map>
#include <vector>

struct result {
  long start;
  int steps;
};

int collatz_steps(long n) {
  int steps = 0;
  for (; n != 1; ++steps) n = n % 2 == 0 ? n / 2 : 3 * n + 1;
  return steps;
}

void work(csp::receiver<long> jobs, csp::sender<result> results) {
  for (long start : jobs) results >! {start, collatz_steps(start)};
}

int main() {
  csp::chan<long> jobs;
  csp::chan<result> results;

  go {
    for (long start = 25; start <= 32; ++start) jobs >! start;
    csp::close(jobs);
  };
  go {
    std::vector<csp::task<void>> workers;
    while (workers.size() < 4) workers.push_back(go work(jobs, results));
    for (const auto& worker : workers) <! worker;
    csp::close(results);
  };

  std::map<long, int> in_order;
  while (auto done = <!! results) in_order[done->start] = done->steps;
  for (auto [start, steps] : in_order) {
    std::cout << start << " reaches 1 in " << steps << " steps\n";
  }
}
