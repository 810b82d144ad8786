// The `#if`s that decided which code Clang saw.
#pragma once

#include "syntax/source_files.hpp"

#include <clang/Basic/LangOptions.h>

#include <string>
#include <vector>

namespace cspc {

struct condition {
  /// `if`, `ifdef` or `ifndef`, also for their `el` forms.
  std::string directive;
  offset_range operands;
  bool holds;
};

/// The conditions that Clang evaluated in `range`, which starts with a token. Leaves out those that
/// choose only among pragmas, and those that name a macro which `range` itself has set.
std::vector<condition> conditions_in(const source_file& file, offset_range range,
                                     const clang::LangOptions& language);

}  // namespace cspc
