// Headers that a file finds only because they stand beside it, as they do not beside the output.
#pragma once

#include "syntax/source_files.hpp"

#include <vector>

namespace cspc {

/// Each name that `file` includes or tests for, in any branch, and that its own directory has. The
/// names are made absolute.
std::vector<header_name> neighbours_of(const source_file& file, const clang::SourceManager& manager,
                                       const clang::LangOptions& language);

}  // namespace cspc
