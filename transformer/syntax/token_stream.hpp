// The tokens that the parser saw in the rewritable files, numbered. A span of them names a piece of
// the program alike in a template and in its instantiations, inside a macro and outside.
#pragma once

#include "syntax/source_files.hpp"
#include "syntax/span.hpp"

#include <clang/Basic/SourceLocation.h>
#include <llvm/ADT/DenseMap.h>

#include <map>
#include <string>
#include <tuple>
#include <vector>

namespace clang {
class Preprocessor;
}

namespace cspc {

/// Calls `visit` with each entry of a map whose key begins in `within`.
template <class Value, class Visit>
void for_each_in(const std::map<token_index, Value>& map, span within, Visit visit) {
  for (auto at = map.lower_bound(within.begin); at != map.end() && at->first < within.end; ++at) {
    visit(at->first, at->second);
  }
}

template <class Value, class Visit>
void for_each_in(const std::map<span, Value>& map, span within, Visit visit) {
  for (auto at = map.lower_bound(within); at != map.end() && at->first.begin < within.end; ++at) {
    visit(at->first, at->second);
  }
}

struct token {
  clang::Token lexed;
  const source_file* file;
  /// The tokens that come from the same outermost macro use as this one; just this one if none.
  span expansion;
  /// Where that use, or this token, is written.
  offset_range written;
};

class token_stream {
 public:
  token_stream(const source_files& files, const clang::Preprocessor& preprocessor);

  const token& operator[](token_index index) const { return tokens_[index]; }
  [[nodiscard]] const source_files& files() const { return files_; }
  [[nodiscard]] const clang::SourceManager& manager() const;
  [[nodiscard]] const clang::LangOptions& language() const;

  /// `no_token`, or an invalid span, for what is not written in one rewritable file.
  [[nodiscard]] token_index index_of(clang::SourceLocation place) const;
  [[nodiscard]] span span_of(clang::SourceRange range) const;
  [[nodiscard]] span span_of(const source_file& file) const { return file_spans_.lookup(&file); }
  template <class Node>
  span span_of(const Node* node) const {
    return span_of(node->getSourceRange());
  }

  template <class... Kinds>
  [[nodiscard]] bool is(token_index index, Kinds... kinds) const {
    return index < tokens_.size() && (tokens_[index].lexed.is(kinds) || ...);
  }
  [[nodiscard]] clang::SourceLocation location(token_index index) const {
    return tokens_[index].lexed.getLocation();
  }
  [[nodiscard]] std::string spelling(token_index index) const;
  /// With a space between each two.
  [[nodiscard]] std::string spelling(span tokens) const;
  /// Where the tokens, of which there is at least one, are written.
  [[nodiscard]] offset_range written(span tokens) const {
    return {tokens_[tokens.begin].written.begin, tokens_[tokens.end - 1].written.end};
  }
  /// The bracket that matches the one at `index`; `index` itself for any other token.
  [[nodiscard]] token_index partner(token_index index) const { return partners_[index]; }
  /// The first `kind` in `within` that is outside any bracket opened there, or `within.end`.
  [[nodiscard]] token_index find(span within, clang::tok::TokenKind kind) const;

  /// Printing this token as part of an expanded macro would make the compiler expand it again.
  [[nodiscard]] bool would_expand_again(token_index index) const;
  /// Whether it is the name of a macro anywhere in the translation unit.
  [[nodiscard]] bool is_ever_a_macro(llvm::StringRef word) const;
  /// The macros that the user's files or flags have defined by `place`, in the order of their
  /// names.
  [[nodiscard]] std::vector<std::string> users_macros_at(clang::SourceLocation place) const;
  /// Such as `#pragma omp for`. The token is not the first of its file.
  [[nodiscard]] bool follows_statement_pragma(token_index index) const;
  /// The same for one such as `#pragma STDC FENV_ACCESS ON`.
  [[nodiscard]] bool follows_opening_pragma(token_index index) const;

  /// Differs between translation units that differ, and depends on no path.
  [[nodiscard]] std::uint64_t fingerprint() const;

 private:
  void append(const source_file& file);

  const source_files& files_;
  const clang::Preprocessor& preprocessor_;
  std::vector<token> tokens_;
  std::vector<token_index> partners_;
  llvm::DenseMap<clang::SourceLocation, token_index> indices_;
  llvm::DenseMap<const source_file*, span> file_spans_;
};

}  // namespace cspc
