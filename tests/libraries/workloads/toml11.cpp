#include "parking.hpp"

#include <toml.hpp>

#include <map>
#include <sstream>

void workload() {
  std::istringstream text("name = \"csp\"\n[limits]\nsizes = [1, 2, 3]\n");
  const auto document = toml::parse<toml::discard_comments, std::map>(text, "settings.toml");
  std::puts(toml::find<std::string>(document, "name").c_str());
  for (const int size : toml::find<std::vector<int>>(document, "limits", "sizes"))
    std::printf("%d\n", size);
  std::puts(toml::format(document).c_str());
}
