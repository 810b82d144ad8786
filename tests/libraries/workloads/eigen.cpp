#include "parking.hpp"

#include <Eigen/Core>

void workload() {
  Eigen::Matrix2d square;
  square << 1, 2, 3, 4;
  const Eigen::Vector2d column(5, 6);
  Eigen::Vector2d result;
  result = square.transpose() * column + 2 * column;
  std::printf("%g %g\n", result.sum(), square.row(1).dot(column));
}
