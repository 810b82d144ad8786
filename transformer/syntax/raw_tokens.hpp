// A file as the raw lexer sees it: no macro is expanded and every `#if` branch is present.
#pragma once

#include <clang/Basic/LangOptions.h>
#include <clang/Basic/TokenKinds.h>
#include <llvm/ADT/ArrayRef.h>
#include <llvm/ADT/StringRef.h>

#include <cstddef>
#include <vector>

namespace cspc {

struct raw_token {
  static constexpr std::size_t none = ~std::size_t{0};

  /// Keywords have their own kinds.
  clang::tok::TokenKind kind = clang::tok::eof;
  /// Without line continuations. Empty unless this is an identifier or a keyword.
  llvm::StringRef word;
  unsigned offset = 0;
  unsigned length = 0;
  bool starts_line = false;
  /// Nothing but line continuations stands between this token and the one before.
  bool adjoins = false;
  /// A preprocessor directive stands between this token and the one before.
  bool follows_directive = false;
  /// Indices within the run, or `none`: the matching bracket, and the innermost one still open.
  std::size_t partner = none;
  std::size_t enclosing = none;

  template <class... Kinds>
  [[nodiscard]] bool is(Kinds... kinds) const {
    return ((kind == kinds) || ...);
  }
};

/// Tokens that follow one another in the program: the code outside directives, or the body of one
/// `#define`.
struct token_run {
  std::vector<raw_token> tokens;
  /// That of the whole file.
  llvm::StringRef text;
  bool is_macro_body = false;

  /// An `eof` token stands beyond either end.
  const raw_token& operator[](std::size_t index) const {
    static const raw_token outside;
    return index < tokens.size() ? tokens[index] : outside;
  }

  [[nodiscard]] llvm::StringRef spelling(std::size_t index) const {
    return text.substr((*this)[index].offset, (*this)[index].length);
  }
  /// The token after this one, or after the bracket that closes it.
  [[nodiscard]] std::size_t after_group(std::size_t index) const;
  /// How many `!` adjoin the token: at most two.
  [[nodiscard]] unsigned bangs_after(std::size_t index) const;
};

/// The length of the backslash and line break that `text` starts with, or 0.
unsigned continuation_length(llvm::StringRef text);

/// Calls `visit` with each run. The words last only as long as the call.
void for_each_token_run(llvm::StringRef text, const clang::LangOptions& language,
                        llvm::function_ref<void(const token_run&)> visit);

using line_visitor = llvm::function_ref<void(llvm::ArrayRef<raw_token> line, unsigned next_line)>;

/// Visits each line that has tokens, with the offset of the token after it or of the text's end.
void for_each_line(llvm::StringRef text, const clang::LangOptions& language, line_visitor visit);

inline bool is_directive(llvm::ArrayRef<raw_token> line) {
  return line.front().is(clang::tok::hash);
}

/// The quoted name in each `#include` and `__has_include`, in every branch. They have no `word`.
std::vector<raw_token> quoted_header_names(llvm::StringRef text,
                                           const clang::LangOptions& language);

}  // namespace cspc
