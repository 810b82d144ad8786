// Everything that needs Clang's library lives in a module, which cspc loads only when it has a
// file to transform. Loading that library takes longer than compiling a small file.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "transform.hpp"

namespace cspc::driver {

struct recorded_command {
  std::string directory;
  std::vector<std::string> command;
};

/// The module exports one of these as `cspc_clang_module`. Its functions throw nothing.
struct clang_module {
  std::optional<translation> (*transform)(const std::vector<std::string>& command,
                                          const options& settings);
  summarised_source (*summarise)(const std::vector<std::string>& command, const options& settings);
  /// Whether Clang can parse C++ under these flags.
  bool (*accepts)(const std::vector<std::string>& flags);
  /// A file's entries in a compile_commands.json. With `may_infer`, a file that has none takes that
  /// of the likeliest source. If there is none, sets `error`.
  std::vector<recorded_command> (*find_commands)(const std::string& database,
                                                 const std::string& file, bool may_infer,
                                                 std::string& error);
  /// The files that have entries there.
  std::vector<std::string> (*recorded_files)(const std::string& database);
  /// The `entries` that `-MJ` wrote, with the source `from` called `to`, and without these flags.
  std::string (*rename_in_entries)(const std::string& entries, const std::string& from,
                                   const std::string& to, const std::vector<std::string>& flags);
  /// Formats `text` in the style that governs `path`. On failure, sets `error`.
  std::optional<std::string> (*format)(const std::string& path, const std::string& text,
                                       std::string& error);
};

}  // namespace cspc::driver
