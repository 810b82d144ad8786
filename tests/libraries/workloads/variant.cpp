#include "parking.hpp"

#include <mapbox/variant.hpp>

#include <string>

void workload() {
  using value = mapbox::util::variant<int, std::string, double>;
  value first = 1;
  value second = std::string("two");
  first = second;
  second = 2.5;
  const auto size = first.match([](const std::string& text) { return text.size(); },
                                [](auto /*other*/) { return std::size_t{0}; });
  std::printf("%zu %g %d\n", size, second.get<double>(), static_cast<int>(first < second));
}
