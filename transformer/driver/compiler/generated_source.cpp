#include "driver/compiler/generated_source.hpp"

#include "syntax/current_directory.hpp"

namespace cspc::driver {
namespace {

/// The name that the compiler would record for `path` under the call's own maps. A path is mapped
/// only once, so they do not reach the generated source by themselves.
std::string mapped_name(const compiler_call& call, compiler_family family, std::string_view flag,
                        const std::string& path) {
  std::string name = path;
  for (const argument& option : call.options()) {
    auto map = after(flag, option.name);
    if (!map) map = after("-ffile-prefix-map=", option.name);
    if (!map || !contains(*map, "=")) continue;
    const auto equals = family == compiler_family::clang ? map->find('=') : map->rfind('=');
    if (const auto rest = after(map->substr(0, equals), path)) {
      name = map->substr(equals + 1) + *rest;
    }
  }
  return name;
}

/// The end of `name`, from the first component that has a `=`; empty if none has.
std::string tail_from_equals(const std::string& name) {
  const auto equals = name.find('=');
  if (equals == std::string::npos) return "";
  const auto slash = name.rfind('/', equals);
  return name.substr(slash == std::string::npos ? 0 : slash + 1);
}

std::string prefix_map(std::string_view flag, std::string from, std::string to) {
  const std::string tail = tail_from_equals(to);
  if (ends_with(from, tail)) {
    from.resize(from.size() - tail.size());
    to.resize(to.size() - tail.size());
  }
  return std::string(flag) + from + "=" + to;
}

}  // namespace

generated_source place_generated_source(const compiler_call& call, compiler_family family,
                                        const std::string& original, const fs::path& directory) {
  // GCC splits OLD=NEW at the last `=` and Clang at the first, so neither side may have one. The
  // part of the name that does is repeated under the directory, and needs no mapping.
  constexpr std::string_view debug_flag = "-fdebug-prefix-map=";
  const fs::path tail = tail_from_equals(mapped_name(call, family, debug_flag, original));
  fs::path parent = directory;
  for (const fs::path& component : tail) {
    if (component == "..") parent /= "up";
  }
  parent /= tail.parent_path();
  fs::create_directories(parent);

  // The file keeps its name, from which the compiler derives those of its outputs.
  generated_source source{directory, parent / fs::path(original).filename(), original, {}, {}};
  for (const std::string_view flag : {debug_flag, std::string_view("-fmacro-prefix-map=")}) {
    if (const std::string here = current_directory_prefix(); !contains(here, "="))
      source.prefix_maps.push_back(prefix_map(flag, here, ""));
    source.prefix_maps.push_back(
        prefix_map(flag, source.path, mapped_name(call, family, flag, original)));
  }
  return source;
}

}  // namespace cspc::driver
