#include "driver/compiler/relayed_warnings.hpp"

#include <optional>
#include <string_view>

namespace cspc::driver {
namespace {

struct relayed_warning {
  /// Clang's name.
  std::string_view name;
  /// The flag of GCC's that turns it on, and that of Clang's. `-W` alone means that none is needed.
  std::string_view gcc_group;
  std::string_view clang_group;
  /// GCC's name, or that of a smaller group, which like `name` prevails over those.
  std::string_view other_name;
};

constexpr std::string_view always = "-W";

// A group stands before its members.
constexpr relayed_warning relayed_warnings[] = {
    {"return-type", always, always, ""},
    {"return-stack-address", always, always, "return-local-addr"},
    {"unused-value", "-Wall", always, "unused"},
    {"unused-result", always, always, ""},
    {"unused-variable", "-Wall", "-Wall", "unused"},
    {"unused-but-set-variable", "-Wall", "-Wall", "unused"},
    {"unused-label", "-Wall", "-Wall", "unused"},
    {"unused-local-typedef", "-Wall", "-Wall", "unused-local-typedefs"},
    {"unused-lambda-capture", "", "-Wall", ""},
    {"unused-parameter", "-Wextra", "-Wextra", ""},
    {"uninitialized", "-Wall", "-Wall", ""},
    {"sometimes-uninitialized", "-Wall", "-Wall", "maybe-uninitialized"},
    {"parentheses", "-Wall", always, ""},
    {"logical-op-parentheses", "-Wall", "-Wall", "parentheses"},
    {"bitwise-op-parentheses", "-Wall", "-Wall", "parentheses"},
    {"dangling-else", "-Wall", always, "parentheses"},
    {"misleading-indentation", "-Wall", "-Wall", ""},
    {"range-loop-construct", "-Wall", "-Wall", ""},
    {"pessimizing-move", "-Wall", "-Wall", ""},
    {"implicit-fallthrough", "-Wextra", "", ""},
    {"shadow", "", "", ""},
};

/// Whether `flag` turns the warning on or off, if it names it.
std::optional<bool> setting_in(std::string_view flag, std::string_view name) {
  const auto is = [&](const char* prefix) { return flag == prefix + std::string(name); };
  if (name.empty()) return std::nullopt;
  if (is("-W") || is("-Werror=")) return true;
  return is("-Wno-") ? std::optional(false) : std::nullopt;
}

}  // namespace

words relayed_warning_flags(const compiler_call& call, compiler_family host) {
  words flags;
  for (const relayed_warning& warning : relayed_warnings) {
    const std::string_view group =
        host == compiler_family::clang ? warning.clang_group : warning.gcc_group;
    bool is_in_group = group == always;
    std::optional<bool> by_name;
    for (const argument& option : call.options()) {
      is_in_group |= option.name == group;
      for (const std::string_view name : {warning.name, warning.other_name}) {
        if (const std::optional<bool> setting = setting_in(option.name, name)) by_name = setting;
      }
    }
    flags.push_back((by_name.value_or(is_in_group) ? "-W" : "-Wno-") + std::string(warning.name));
  }
  return flags;
}

}  // namespace cspc::driver
