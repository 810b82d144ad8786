// The compiler is given a generated file, which is about to vanish, in place of the user's. It must
// record the user's name all the same.
#pragma once

#include <string>

#include "driver/compiler/compiler_call.hpp"
#include "driver/compiler/host_compiler.hpp"
#include "driver/system/files.hpp"

namespace cspc::driver {

struct generated_source {
  /// Has a unique name, and holds nothing else.
  fs::path directory;
  fs::path path;
  std::string original;
  /// The flags that put the original's name, and those of the headers beside it, into debug
  /// information and macros.
  words prefix_maps;
  /// What else the generated text was made from.
  words other_inputs;
};

/// Chooses a place under `directory` for the text that stands for `original`, and makes its
/// parents.
generated_source place_generated_source(const compiler_call& call, compiler_family family,
                                        const std::string& original, const fs::path& directory);

}  // namespace cspc::driver
