#include "parking.hpp"

#include <CLI/CLI.hpp>

void workload() {
  CLI::App app("copies files");
  int jobs = 0;
  std::vector<std::string> files;
  app.add_option("-j,--jobs", jobs)->check(CLI::Range(1, 8));
  app.add_option("files", files)->required();
  app.parse("--jobs=4 a b");
  std::printf("%d %zu\n", jobs, files.size());
  try {
    app.parse("-j 9 a");
  } catch (const CLI::ParseError& error) {
    std::puts(error.what());
  }
}
