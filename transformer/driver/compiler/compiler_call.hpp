// A GCC or Clang command line, taken apart just far enough to find its sources and its flags.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "driver/system/strings.hpp"

namespace cspc::driver {

enum class argument_role : std::uint8_t { option, cxx_source, other_input };

struct argument {
  argument_role role = argument_role::option;
  /// `-I` for each of `-Idir`, `-I dir` and `--include-directory=dir`. An option that cspc does
  /// not know to take a value has its whole text here. Empty for an input.
  std::string name;
  /// The option's value, or the input's path.
  std::string value;
  words as_typed;
};

struct compiler_call {
  /// What stands before the compiler, such as ccache.
  words wrappers;
  std::string compiler;
  /// With response files expanded.
  std::vector<argument> arguments;
  bool had_response_file = false;

  /// The options, with those inside `-Wp,`, `-Xpreprocessor` and `-Xclang -include` unwrapped.
  std::vector<argument> options() const;
  /// The value of the last option of that name.
  std::optional<std::string> find(std::string_view name) const;
  bool has(std::string_view name) const { return find(name).has_value(); }
};

/// `command` starts with a compiler, or with wrappers and then a compiler.
compiler_call parse_compiler_call(const words& command);

/// Whether the option only says what to produce and where: `-c`, `-o`, `-MF` and the like.
bool selects_output(const argument& option);

bool has_source_extension(std::string_view path);
bool has_header_extension(std::string_view path);

}  // namespace cspc::driver
