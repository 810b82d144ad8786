// Runs the transformer so that Clang reads a source as the user's own compiler would.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "driver/compiler/compiler_call.hpp"
#include "driver/compiler/host_compiler.hpp"
#include "transform.hpp"

namespace cspc::driver {

class translator {
 public:
  /// Loads Clang and probes the call's compiler.
  translator(const compiler_call& call, options settings);

  /// Gives nothing if there were errors, which have then been printed.
  std::optional<translation> translate(const std::string& source) const;

  summarised_source summarise(const std::string& source) const;

  /// The source and those of its headers that have operators, by path, in the function spelling.
  /// Gives nothing if there were errors. Gives no warnings.
  std::optional<std::map<std::string, std::string>> respell_with_headers(
      const std::string& source) const;

  /// The call's options that Clang did not get, less those that plainly do not affect parsing.
  const std::vector<argument>& dropped_options() const { return dropped_; }

  compiler_family host_family() const { return host_family_; }

 private:
  void add_language_options(const std::vector<argument>& candidates);
  words clang_command(const std::string& source) const;

  options settings_;
  compiler_family host_family_ = compiler_family::gcc;
  words flags_;
  std::vector<argument> dropped_;
};

/// Moves `-Wno-csp-NAME` flags, which no compiler knows, from the call into the settings.
/// Gives whether there were any.
bool take_warning_flags(compiler_call& call, options& settings);

/// Prints an error and gives false if the text is in an encoding that compilers cannot read.
bool check_encoding(const std::string& path, std::string_view text);

}  // namespace cspc::driver
