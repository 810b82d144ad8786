// The board of the `queens` workload.
#ifndef CSP_BENCHMARKS_QUEENS_HPP
#define CSP_BENCHMARKS_QUEENS_HPP

#include <array>
#include <cstdint>
#include <cstdlib>

namespace bench {

inline constexpr std::size_t largest_board = 16;

// The column of each row's queen.
using board = std::array<std::uint8_t, largest_board>;

inline bool is_safe(const board& queens, int row, int column) {
  for (int above = 0; above < row; ++above) {
    const int distance = std::abs(queens[static_cast<std::size_t>(above)] - column);
    if (distance == 0 || distance == row - above) return false;
  }
  return true;
}

inline board with_queen(board queens, int row, int column) {
  queens[static_cast<std::size_t>(row)] = static_cast<std::uint8_t>(column);
  return queens;
}

}  // namespace bench

#endif
