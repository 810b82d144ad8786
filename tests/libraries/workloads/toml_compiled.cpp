#include "parking.hpp"

#include <toml++/toml.h>

#include <iostream>

void workload() {
  toml::table settings = toml::parse("name = 'a'\n[limits]\nsizes = [1, [2.5, true]]\n");
  const toml::table before = settings;
  settings["limits"]["sizes"].as_array()->flatten();
  std::cout << (before == settings) << settings << toml::json_formatter(before) << '\n';
}
