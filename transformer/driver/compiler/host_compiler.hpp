// What cspc must know about the compiler that will build its output.
#pragma once

#include <cstdint>
#include <set>
#include <string>

#include "driver/compiler/compiler_call.hpp"
#include "transform.hpp"

namespace cspc::driver {

enum class compiler_family : std::uint8_t { gcc, clang };

struct host_compiler {
  compiler_family family = compiler_family::gcc;
  argument_order arguments = argument_order::left_to_right;
  host_rules rules;
  /// Such as `12.2.0`; empty if unknown.
  std::string version;
  /// The language that it compiles, such as `gnu++17`.
  std::string standard = "gnu++17";
  /// Empty if unknown.
  std::string target;
  /// In search order; empty if unknown.
  words system_directories;
  /// Macros that it defines for the call's flags and Clang does not.
  words extra_macros;
};

/// Asks the compiler. If it does not answer, guesses from its name.
host_compiler probe_host_compiler(const compiler_call& call);

/// Has `preprocessor`, a compiler and its flags, do what `options::preprocess` asks.
std::optional<std::string> preprocess_text(words preprocessor, const std::string& text);

/// Whether the call's compiler accepts the option.
bool host_accepts(const compiler_call& call, const argument& option);

}  // namespace cspc::driver
