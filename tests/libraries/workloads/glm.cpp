#include "parking.hpp"

#include <glm/glm.hpp>
#include <glm/gtc/matrix_transform.hpp>

void workload() {
  const glm::mat4 view = glm::lookAt(glm::vec3(1, 2, 3), glm::vec3(0), glm::vec3(0, 1, 0));
  const glm::vec4 point = glm::inverse(glm::rotate(view, 0.5F, glm::vec3(0, 0, 1))) * glm::vec4(1);
  std::printf("%.3f %.3f\n", point.x, glm::length(glm::clamp(point, -1.F, 1.F)));
}
