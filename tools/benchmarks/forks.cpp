// Fork and join, written as plain recursion.
#include <array>
#include <csp/csp.hpp>

#include "measure.hpp"
#include "queens.hpp"

using bench::i64;

namespace {

i64 fib(i64 n) {
  if (n < 2) return n;
  const auto left = csp::go([n] { return fib(n - 1); });
  const i64 right = fib(n - 2);
  return *csp::take(left) + right;
}

i64 fib_in_scopes(i64 n) {
  if (n < 2) return n;
  i64 left = 0;
  const i64 right = csp::with_scope([&left, n](csp::scope& children) {
    children.go([&left, n] { left = fib_in_scopes(n - 1); });
    return fib_in_scopes(n - 2);
  });
  return left + right;
}

i64 sum_leaves(i64 first, i64 count) {
  if (count == 1) return first;
  std::array<csp::task<i64>, 10> parts;
  const i64 share = count / 10;
  for (csp::task<i64>& part : parts) {
    part = csp::go([first, share] { return sum_leaves(first, share); });
    first += share;
  }
  i64 sum = 0;
  for (const csp::task<i64>& part : parts) sum += *csp::take(part);
  return sum;
}

i64 count_placements(const bench::board& queens, int row, int size) {
  if (row == size) return 1;
  std::array<csp::task<i64>, bench::largest_board> tries;
  std::size_t started = 0;
  for (int column = 0; column < size; ++column) {
    if (!bench::is_safe(queens, row, column)) continue;
    tries[started++] = csp::go([next = bench::with_queen(queens, row, column), row, size] {
      return count_placements(next, row + 1, size);
    });
  }
  i64 total = 0;
  for (std::size_t i = 0; i < started; ++i) total += *csp::take(tries[i]);
  return total;
}

}  // namespace

int main(int argc, char** argv) {
  return bench::run(
      argc, argv,
      {{"fib", [](i64 n) { return *csp::take_blocking(csp::go([n] { return fib(n); })); }},
       {"fib_scopes",
        [](i64 n) { return *csp::take_blocking(csp::go([n] { return fib_in_scopes(n); })); }},
       {"task_tree",
        [](i64 leaves) {
          return *csp::take_blocking(csp::go([leaves] { return sum_leaves(0, leaves); }));
        }},
       {"queens", [](i64 size) {
          return *csp::take_blocking(
              csp::go([size] { return count_placements({}, 0, static_cast<int>(size)); }));
        }}});
}
