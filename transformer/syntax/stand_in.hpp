// The text that Clang parses in place of a file that uses the operators.
//
// `go` and `alts!` become calls. The operand of `<!` or `>!` can be delimited only by a parser, so
// each becomes a C++ operator of the same precedence, and the AST gives the extents later. Every
// line keeps its number.
//
// An `alt!` becomes a chain of `if` that has the right types and leaves all text in its place, as
// an editor needs. That chain cannot run, so code to be compiled goes through alt_expansion.hpp
// first.
#pragma once

#include "syntax/operator_scanner.hpp"

#include <llvm/ADT/StringRef.h>

#include <optional>
#include <string>
#include <vector>

namespace cspc {

/// Declares the stand-in operators for channels.
extern const llvm::StringLiteral stand_in_prelude;

/// The parameter pack through which `go f(a, b)` receives its arguments.
inline constexpr llvm::StringLiteral go_call_arguments = "csp_arguments";

class stand_in {
 public:
  struct change {
    unsigned original_begin;
    unsigned original_end;
    std::string replacement;
    /// Its operator's index in `operators()`.
    std::size_t cause;
    /// Where the replacement is in `text()`.
    unsigned begin = 0;

    [[nodiscard]] unsigned end() const { return begin + static_cast<unsigned>(replacement.size()); }
  };

  /// `original` must be followed by a null character, and outlive this object.
  stand_in(llvm::StringRef original, const clang::LangOptions& language);

  [[nodiscard]] llvm::StringRef original() const { return original_; }
  [[nodiscard]] llvm::StringRef text() const { return differs() ? text_ : original_; }
  [[nodiscard]] bool differs() const { return !changes_.empty(); }
  [[nodiscard]] const std::vector<operator_use>& operators() const { return operators_; }
  /// In order of offset.
  [[nodiscard]] const std::vector<change>& changes() const { return changes_; }

  /// An offset inside replaced text maps to the start of what it replaced.
  [[nodiscard]] unsigned to_original(unsigned offset) const;

  /// The operator that the text at `offset` stands in for.
  [[nodiscard]] const operator_use* operator_at(unsigned offset) const;

  /// Puts the operators back in a macro argument that was made into a string.
  static std::string restore_in_string(llvm::StringRef literal);

 private:
  void plan(std::size_t index);
  [[nodiscard]] const change* last_change_from(unsigned offset) const;

  llvm::StringRef original_;
  std::vector<operator_use> operators_;
  std::vector<change> changes_;
  std::string text_;
};

}  // namespace cspc
