#include "parking.hpp"

#include <nanoflann.hpp>

struct grid {
  [[nodiscard]] std::size_t kdtree_get_point_count() const { return 25; }
  [[nodiscard]] double kdtree_get_pt(std::size_t index, std::size_t axis) const {
    return static_cast<double>(axis == 0 ? index % 5 : index / 5);
  }
  template <class Box>
  bool kdtree_get_bbox(Box& /*box*/) const {
    return false;
  }
};

void workload() {
  const grid points;
  nanoflann::KDTreeSingleIndexAdaptor<nanoflann::L2_Simple_Adaptor<double, grid>, grid, 2> tree(
      2, points, nanoflann::KDTreeSingleIndexAdaptorParams(3));
  tree.buildIndex();
  const double query[] = {2.2, 3.1};
  std::uint32_t nearest[2];
  double distances[2];
  tree.knnSearch(query, 2, nearest, distances);
  std::printf("%u %u %.2f\n", nearest[0], nearest[1], distances[0]);
}
