#include "parking.hpp"

#include <nlohmann/json.hpp>

void workload() {
  auto document = nlohmann::json::parse(R"({"name": "caf\u00e9", "sizes": [1, 2.5, null]})");
  document["sizes"].push_back(document["name"].get<std::string>().size());
  std::puts(document.dump().c_str());
  try {
    std::puts(nlohmann::json::parse("[1,").dump().c_str());
  } catch (const nlohmann::json::parse_error& error) {
    std::puts(error.what());
  }
}
