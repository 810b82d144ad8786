// What the C++ benchmark programs share. Each is called as `PROGRAM WORKLOAD SIZE` and prints one
// line of `name=number` fields, which tools/bench reads.
#ifndef CSP_BENCHMARKS_MEASURE_HPP
#define CSP_BENCHMARKS_MEASURE_HPP

#include <unistd.h>

#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <map>
#include <string>

namespace bench {

using i64 = std::int64_t;
using clock = std::chrono::steady_clock;

inline constexpr i64 ring_blocks = 1000;
inline constexpr i64 job_rounds = 20'000;

inline void report(const char* name, i64 value) { std::cout << name << '=' << value << ' '; }

inline i64 nanoseconds_since(clock::time_point start) {
  return std::chrono::nanoseconds(clock::now() - start).count();
}

inline i64 resident_bytes() {
  i64 total_pages = 0;
  i64 resident_pages = 0;
  std::ifstream("/proc/self/statm") >> total_pages >> resident_pages;
  return resident_pages * sysconf(_SC_PAGESIZE);
}

// A chain of xorshift steps, about 2 ns each, which a compiler cannot shorten.
inline i64 work(i64 seed, i64 rounds) {
  auto x = static_cast<std::uint64_t>(seed);
  for (i64 i = 0; i < rounds; ++i) {
    x ^= x << 13U;
    x ^= x >> 7U;
    x ^= x << 17U;
  }
  return static_cast<i64>(x);
}

// One job of `workers`.
inline i64 crunch(i64 seed) {
  return static_cast<i64>(static_cast<std::uint64_t>(work(seed, job_rounds)) >> 1U);
}

// A workload takes its size and gives its checksum.
using workload = i64 (*)(i64 size);

inline int run(int argc, char** argv, const std::map<std::string, workload>& workloads) {
  const auto chosen = argc == 3 ? workloads.find(argv[1]) : workloads.end();
  const i64 size = argc == 3 ? std::strtoll(argv[2], nullptr, 10) : 0;
  if (chosen == workloads.end() || size <= 0) {
    std::cerr << "usage: " << argv[0] << " WORKLOAD SIZE\nworkloads:";
    for (const auto& entry : workloads) std::cerr << ' ' << entry.first;
    std::cerr << '\n';
    return 2;
  }
  const auto start = clock::now();
  const i64 checksum = chosen->second(size);
  report("ns", nanoseconds_since(start));
  report("checksum", checksum);
  std::cout << '\n';
  return 0;
}

}  // namespace bench

#endif
