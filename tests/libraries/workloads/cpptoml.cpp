#include "parking.hpp"

// The library uses numeric_limits without its header.
#include <limits>

#include <cpptoml.h>

void workload() {
  std::istringstream text("name = 'a'\n[limits]\nsizes = [1, 0x10]\nratio = 0.5\n");
  const auto settings = cpptoml::parser(text).parse();
  const auto sizes = settings->get_qualified_array_of<std::int64_t>("limits.sizes");
  std::printf("%s %d\n", settings->get_as<std::string>("name")->c_str(),
              static_cast<int>(sizes->back()));
  std::ostringstream written;
  written << *settings->get_table("limits")->get("ratio");
  std::puts(written.str().c_str());
}
