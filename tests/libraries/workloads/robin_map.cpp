#include "parking.hpp"

#include <tsl/robin_map.h>

#include <string>

void workload() {
  tsl::robin_map<std::string, int> counts;
  for (int i = 0; i < 20; ++i) ++counts[std::to_string(i * i % 11)];
  counts.erase("4");
  counts.insert_or_assign("9", 0);
  for (const auto& [key, count] : counts) std::printf("%s=%d ", key.c_str(), count);
}
