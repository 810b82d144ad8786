#include "parking.hpp"

#define CXXOPTS_NO_REGEX
#include <cxxopts.hpp>

void workload() {
  cxxopts::Options options("example");
  options.add_options()("n,count", "how many", cxxopts::value<int>())("l,loud", "shout");
  const char* arguments[] = {"example", "--count", "3", "-l"};
  const auto parsed = options.parse(4, arguments);
  std::printf("%d %zu\n", parsed["count"].as<int>(), parsed.count("loud"));
}
