#pragma once

#include <filesystem>
#include <string>

namespace cspc {

/// Generated code is compiled in another directory, so it puts this before a header's relative
/// name. The launcher maps it away again, and the `./` tells it from the user's own absolute paths.
inline std::string current_directory_prefix() {
  return std::filesystem::current_path().string() + "/./";
}

}  // namespace cspc
