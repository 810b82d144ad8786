// The workloads of forks.cpp, on oneTBB's task groups.
#include <tbb/task_group.h>

#include <array>
#include <numeric>

#include "../measure.hpp"
#include "../queens.hpp"

using bench::i64;

namespace {

i64 fib(i64 n) {
  if (n < 2) return n;
  i64 left = 0;
  tbb::task_group children;
  children.run([&left, n] { left = fib(n - 1); });
  const i64 right = fib(n - 2);
  children.wait();
  return left + right;
}

i64 sum_leaves(i64 first, i64 count) {
  if (count == 1) return first;
  std::array<i64, 10> parts{};
  const i64 share = count / 10;
  tbb::task_group children;
  for (i64& part : parts) {
    children.run([&part, first, share] { part = sum_leaves(first, share); });
    first += share;
  }
  children.wait();
  return std::accumulate(parts.begin(), parts.end(), i64{0});
}

i64 count_placements(const bench::board& queens, int row, int size) {
  if (row == size) return 1;
  std::array<i64, bench::largest_board> counts{};
  tbb::task_group children;
  for (int column = 0; column < size; ++column) {
    if (!bench::is_safe(queens, row, column)) continue;
    children.run([&count = counts[static_cast<std::size_t>(column)],
                  next = bench::with_queen(queens, row, column), row,
                  size] { count = count_placements(next, row + 1, size); });
  }
  children.wait();
  return std::accumulate(counts.begin(), counts.end(), i64{0});
}

}  // namespace

int main(int argc, char** argv) {
  return bench::run(
      argc, argv,
      {{"fib", fib},
       {"fib_scopes", fib},
       {"task_tree", [](i64 leaves) { return sum_leaves(0, leaves); }},
       {"queens", [](i64 size) { return count_placements({}, 0, static_cast<int>(size)); }}});
}
