// A branch of an `#if` that Clang skipped may declare an overload that the host compiler prefers.
#pragma once

#include "analysis/source_index.hpp"

#include <string>
#include <vector>

namespace cspc {

/// A line, outside any function, that looks as if it declares a function or brings one into scope.
struct unseen_declaration {
  const source_file* file;
  /// Of the line's first token.
  unsigned offset;
  /// Such as `write` or `operator<<`.
  std::string name;
};

std::vector<unseen_declaration> find_unseen_declarations(const source_index& code);

}  // namespace cspc
