// The compiler lists the files that it read, and so names the generated source, which is about to
// vanish, and omits the headers that were inlined into it. This puts that right.
#pragma once

#include <string>

#include "driver/compiler/compiler_call.hpp"
#include "driver/system/files.hpp"

namespace cspc::driver {

struct generated_source {
  /// Alone in a directory with a unique name.
  fs::path path;
  std::string original;
  /// What else the generated text was made from.
  words other_inputs;
};

/// Does nothing if the call wrote no dependency file.
void correct_dependency_file(const compiler_call& call, const generated_source& source);

}  // namespace cspc::driver
