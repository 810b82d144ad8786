#include "parking.hpp"

#include <toml++/toml.h>

void workload() {
  const toml::table settings = toml::parse("name = 'a'\n[limits]\nsizes = [1, 0x10]\n");
  std::printf("%s %d\n", settings["name"].value_or(""), settings["limits"]["sizes"][1].value_or(0));
}
