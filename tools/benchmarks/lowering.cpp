// Code that seldom parks, whose speed should not depend on the back end.
#include <csp/csp.hpp>
#include <cstdint>
#include <numeric>
#include <vector>

#include "measure.hpp"

using bench::i64;

namespace {

// A take from it parks at least every other time, since it has no buffer.
csp::chan<i64> ones() {
  csp::chan<i64> out;
  csp::go([=] {
    while (csp::put(out, 1)) {
    }
  });
  return out;
}

// Sums `count` numbers from `first`, and one taken value for each 4,096 of them.
// NOLINTNEXTLINE(performance-unnecessary-value-param): the copy is part of what is measured
i64 sum_by_halves(csp::chan<i64> extras, i64 first, i64 count) {
  if (count == 1) return first % 4096 == 0 ? first + *csp::take(extras) : first;
  const i64 half = count / 2;
  return sum_by_halves(extras, first, half) + sum_by_halves(extras, first + half, count - half);
}

i64 calls(i64 leaves) {
  const auto block = csp::go([=] { return sum_by_halves(ones(), 0, leaves); });
  return csp::take_blocking(block).value();
}

// The inner loop has no park, but both of its results live across one.
i64 kernel(i64 rounds) {
  const auto block = csp::go([=] {
    const csp::chan<i64> extras = ones();
    std::vector<std::uint8_t> bytes(4096);
    std::iota(bytes.begin(), bytes.end(), std::uint8_t{0});
    std::uint64_t hash = 0;
    std::uint64_t sum = 0;
    for (i64 round = 0; round < rounds; ++round) {
      for (const std::uint8_t byte : bytes) {
        hash = hash * 1'099'511'628'211U + byte;
        sum += byte;
      }
      sum += static_cast<std::uint64_t>(*csp::take(extras));
    }
    return static_cast<i64>(hash + sum);
  });
  return csp::take_blocking(block).value();
}

}  // namespace

int main(int argc, char** argv) {
  return bench::run(argc, argv, {{"calls", calls}, {"kernel", kernel}});
}
