#include "driver/compiler/coverage.hpp"

namespace cspc::driver {

bool maps_coverage(const compiler_call& call) {
  bool maps = false;
  for (const argument& option : call.options()) {
    if (option.name == "-fcoverage-mapping") maps = true;
    if (option.name == "-fno-coverage-mapping") maps = false;
  }
  return maps;
}

words substitute_files(const std::map<std::string, std::string>& texts, const fs::path& directory) {
  words flags;
  for (const auto& [original, text] : texts) {
    const fs::path substitute = directory / std::to_string(flags.size());
    write_file(substitute, text);
    append(flags, {"-Xclang", "-remap-file", "-Xclang", original + ";" + substitute.native()});
  }
  return flags;
}

}  // namespace cspc::driver
