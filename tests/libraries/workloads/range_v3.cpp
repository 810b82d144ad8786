#include "parking.hpp"

#include <range/v3/algorithm/sort.hpp>
#include <range/v3/numeric/accumulate.hpp>
#include <range/v3/view/filter.hpp>
#include <range/v3/view/iota.hpp>
#include <range/v3/view/transform.hpp>

#include <vector>

void workload() {
  namespace views = ranges::views;
  auto squares = views::iota(0, 8) | views::filter([](int number) { return number % 2 != 0; }) |
                 views::transform([](int number) { return number * number; });
  std::vector<int> sizes{3, 9, 1, 4};
  ranges::sort(sizes, std::greater<>());
  std::printf("%d %d\n", ranges::accumulate(squares, 0), sizes[1]);
}
