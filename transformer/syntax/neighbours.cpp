#include "syntax/neighbours.hpp"

#include "syntax/raw_tokens.hpp"

#include <clang/Basic/FileManager.h>
#include <clang/Basic/SourceManager.h>
#include <llvm/Support/FileSystem.h>
#include <llvm/Support/Path.h>

namespace cspc {

std::vector<header_name> neighbours_of(const source_file& file, const clang::SourceManager& manager,
                                       const clang::LangOptions& language) {
  const llvm::StringRef source = file.text->text();
  std::vector<header_name> all = file.computed_header_tests;
  for (const raw_token& quoted : quoted_header_names(source, language)) {
    const offset_range written{quoted.offset, quoted.offset + quoted.length};
    all.push_back({written, source.slice(written.begin + 1, written.end - 1).str()});
  }
  std::vector<header_name> found;
  for (const header_name& each : all) {
    llvm::SmallString<256> path(manager.getFileEntryRefForID(file.id)->getDir().getName());
    llvm::sys::path::append(path, each.name);
    manager.getFileManager().makeAbsolutePath(path);
    if (!llvm::sys::path::is_absolute(each.name) && llvm::sys::fs::is_regular_file(path))
      found.push_back({each.written, path.str().str()});
  }
  return found;
}

}  // namespace cspc
