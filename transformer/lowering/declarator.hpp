// Takes the text of a declaration apart. Lowering reuses the user's own words for a type, because
// many types have no name that cspc could print.
#pragma once

#include "lowering/printer.hpp"

#include <clang/AST/Decl.h>

#include <vector>

namespace cspc {

/// One variable of a declaration: `specifiers declarator initialiser`.
struct declarator {
  enum class style : std::uint8_t { none, copy, parentheses, braces };

  const clang::VarDecl* variable;
  span specifiers;
  /// Around the name: `*const p[3]`.
  span around_name;
  /// The name, or the brackets of a structured binding.
  span name;
  style how = style::none;
  /// Without `=`, but with parentheses or braces.
  span initialiser;
};

/// `tokens` holds the declaration of `variables`, without a closing semicolon.
std::vector<declarator> split_declaration(span tokens,
                                          llvm::ArrayRef<const clang::VarDecl*> variables,
                                          const token_stream& stream);

/// Prints `tokens` without attributes and without the keywords that are no part of a type.
text type_words(span tokens, printer& out, const token_stream& stream,
                llvm::ArrayRef<clang::tok::TokenKind> also_omitted = {});

/// The `alignas` and `aligned` attributes in `tokens`.
text alignment_attributes(span tokens, printer& out, const token_stream& stream);

}  // namespace cspc
