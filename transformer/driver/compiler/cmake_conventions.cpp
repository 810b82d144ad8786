#include "driver/compiler/cmake_conventions.hpp"

#include "driver/system/files.hpp"

namespace cspc::driver {
namespace {

/// The text between `start`, which ends with a quotation mark, and the last such mark.
std::optional<std::string> quoted_after(const std::string& start, const std::string& text) {
  const std::optional<std::string> rest = after(start, text);
  return rest ? std::optional(rest->substr(0, rest->rfind('"'))) : std::nullopt;
}

}  // namespace

std::string configuration_of(const compiler_call& call) {
  for (const argument& option : call.options()) {
    if (option.name != "-D") continue;
    if (const auto name = quoted_after("CMAKE_INTDIR=\"", option.value)) return *name;
  }
  return {};
}

words sources_joined_by(const std::string& file) {
  const fs::path path(file);
  if (path.parent_path().filename() != "Unity" || !starts_with(path.filename().native(), "unity_"))
    return {file};
  words sources;
  for (const std::string& line : split(read_file(path).value_or(""), '\n')) {
    if (const auto name = quoted_after("#include \"", line))
      sources.push_back((path.parent_path() / *name).lexically_normal());
  }
  return sources;
}

}  // namespace cspc::driver
