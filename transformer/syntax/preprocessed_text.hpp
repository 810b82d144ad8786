// Reads the output of a compiler's `-E -dD`.
#pragma once

#include <clang/Basic/LangOptions.h>
#include <llvm/ADT/STLFunctionalExtras.h>
#include <llvm/ADT/StringMap.h>
#include <llvm/ADT/StringSet.h>

#include <string>
#include <vector>

namespace cspc {

struct preprocessed_token {
  std::string spelling;
  unsigned line;
};

struct preprocessed_text {
  /// By the file's name, as `name_of` gave it.
  llvm::StringMap<std::vector<preprocessed_token>> files;
  llvm::StringSet<> macros;
};

/// `name_of` is asked once about each name in a line marker, and is told whether the first such
/// marker is a system header's. It gives an empty name for a file whose tokens are not wanted.
preprocessed_text read_preprocessed(
    const std::string& text, const clang::LangOptions& language,
    llvm::function_ref<std::string(llvm::StringRef name, bool is_system)> name_of);

}  // namespace cspc
