// The `#if`s that decided which code Clang saw.
#pragma once

#include "syntax/source_files.hpp"

#include <clang/Basic/LangOptions.h>
#include <llvm/ADT/ArrayRef.h>

#include <string>
#include <vector>

namespace cspc {

/// The part of `file.conditionals` that stands in `range`.
llvm::ArrayRef<unsigned> conditionals_in(const source_file& file, offset_range range);

/// Some `#if` has only one of its ends in `range`.
bool cuts_a_conditional(const source_file& file, offset_range range);

struct condition {
  /// `if`, `ifdef` or `ifndef`, also for their `el` forms.
  std::string directive;
  offset_range operands;
  bool holds;
};

/// The conditions that Clang evaluated in `range`, which starts with a token and cuts no
/// conditional. Leaves out those that choose only among pragmas, and those that name a macro which
/// `range` itself has set.
std::vector<condition> conditions_in(const source_file& file, offset_range range,
                                     const clang::LangOptions& language);

}  // namespace cspc
