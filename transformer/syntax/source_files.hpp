// The files that cspc may rewrite, as the preprocessor meets them: the user's and csp's own.
#pragma once

#include "syntax/alt_expansion.hpp"
#include "syntax/stand_in.hpp"

#include <clang/Basic/SourceLocation.h>
#include <clang/Lex/Token.h>
#include <llvm/ADT/DenseMap.h>
#include <llvm/Support/FileSystem/UniqueID.h>
#include <llvm/Support/MemoryBuffer.h>

#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

namespace clang {
class CompilerInstance;  // NOLINT(readability-identifier-naming)
class SourceManager;
}  // namespace clang

namespace cspc {

struct source_file;

/// Offsets in a file's stand-in text.
struct offset_range {
  unsigned begin;
  unsigned end;
};

struct inclusion {
  /// From the `#` to the end of the file's name.
  offset_range directive;
  /// Set if the name was found beside the including file, as it would not be from elsewhere. It is
  /// the compiler's name for the header, after `current_directory_prefix` if that is relative.
  std::string absolute_path;
  /// Clang's name for it starts with a `./` that the host compiler's lacks.
  bool has_added_dot = false;
  const clang::FileEntry* target = nullptr;
  /// Null if the header cannot be rewritten, or its guard made the preprocessor skip it.
  const source_file* entered = nullptr;
};

/// Where a file names a header, as it would in quotes.
struct header_name {
  offset_range written;
  std::string name;
};

/// An `#undef` or `#define` that ends an earlier definition.
struct macro_replacement {
  unsigned offset;
  clang::SourceLocation earlier;
};

/// One reading of a file. A header without a guard may have several.
struct source_file {
  clang::FileID id;
  const clang::FileEntry* entry = nullptr;
  /// The file's bytes.
  llvm::StringRef typed;
  /// Null if `text` is made straight from `typed`.
  const alt_expansion* expansion = nullptr;
  const stand_in* text = nullptr;
  bool belongs_to_csp = false;
  /// Reached from the main file through rewritable files alone.
  bool can_be_inlined = false;
  /// As `inclusion::has_added_dot`, for the headers beside it.
  bool adds_dot = false;
  std::vector<inclusion> inclusions;
  /// The operands of `__has_include` that macros give.
  std::vector<header_name> computed_header_tests;
  /// `#if`, `#else` and their kin, by the offset of their name, and the branches that were skipped.
  std::vector<unsigned> conditionals;
  std::vector<offset_range> skipped;
  std::vector<offset_range> once_pragmas;
  /// Pragmas that Clang ignores and that apply to the next statement, by the offset of the `#`.
  std::vector<unsigned> statement_pragmas;
  /// Floating-point pragmas, which no code may precede in a compound statement, likewise.
  std::vector<unsigned> opening_pragmas;
  std::vector<macro_replacement> macro_replacements;
  /// For each expansion of `__COUNTER__`, the offset of the outermost macro use that led to it.
  std::vector<unsigned> counter_uses;
  /// What the parser saw of this file, macros expanded.
  std::vector<clang::Token> tokens;

  /// From an offset in the stand-in to one in `typed`.
  [[nodiscard]] unsigned to_typed(unsigned offset) const {
    const unsigned original = text->to_original(offset);
    return expansion != nullptr ? expansion->origins[original] : original;
  }
};

/// Wherever csp is installed, and also if it arrives by `-isystem`.
bool is_csp_header(llvm::StringRef path);

class source_files {
 public:
  /// See `host_rules` for the second.
  explicit source_files(alt_statements alts, bool names_current_directory = true)
      : alts_(alts), names_current_directory_(names_current_directory) {}

  /// Before the main file is opened. False if it cannot be read as C++; that has been reported.
  bool substitute_main_file(clang::CompilerInstance& compiler);
  /// Once the preprocessor exists.
  void watch(clang::CompilerInstance& compiler);

  [[nodiscard]] const std::deque<source_file>& all() const { return files_; }
  [[nodiscard]] const source_file& main() const { return files_.front(); }
  [[nodiscard]] const source_file* find(clang::FileID id) const { return recorded(id); }
  /// The file in which `place` is written or expanded.
  [[nodiscard]] const source_file* containing(clang::SourceLocation place) const;
  /// The operator whose stand-in is spelled at `place`.
  [[nodiscard]] const operator_use* operator_at(clang::SourceLocation place) const;

  /// The warnings that macros used in these files turn off with `_Pragma`.
  [[nodiscard]] const std::set<std::string>& silenced_by_macros() const {
    return silenced_by_macros_;
  }

  [[nodiscard]] bool includes_csp() const { return includes_csp_; }
  /// Where in the main file the first header of csp is about to be read.
  [[nodiscard]] unsigned offset_before_csp() const { return offset_before_csp_; }

 private:
  class recorder;

  struct contents {
    std::unique_ptr<llvm::MemoryBuffer> bytes;
    std::unique_ptr<alt_expansion> expansion;
    std::unique_ptr<stand_in> text;
  };

  const stand_in& read(llvm::sys::fs::UniqueID identity, std::unique_ptr<llvm::MemoryBuffer> bytes,
                       const clang::LangOptions& language);
  [[nodiscard]] source_file* recorded(clang::FileID id) const {
    return id.isValid() ? by_id_.lookup(id) : nullptr;
  }

  alt_statements alts_;
  bool names_current_directory_;
  const clang::SourceManager* manager_ = nullptr;
  std::map<llvm::sys::fs::UniqueID, contents> contents_;
  std::deque<source_file> files_;
  llvm::DenseMap<clang::FileID, source_file*> by_id_;
  std::set<std::string> silenced_by_macros_;
  bool includes_csp_ = false;
  unsigned offset_before_csp_ = 0;
};

}  // namespace cspc
