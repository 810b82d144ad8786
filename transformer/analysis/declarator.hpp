// Takes the text of a declaration apart.
#pragma once

#include "syntax/token_stream.hpp"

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

  /// All but the specifiers.
  [[nodiscard]] span own_tokens() const {
    return {around_name.begin, how == style::none ? around_name.end : initialiser.end};
  }
  /// The `auto` or class template in its type, or null.
  [[nodiscard]] const clang::DeducedType* placeholder() const {
    return variable->getTypeSourceInfo()->getType()->getContainedDeducedType();
  }
};

/// Whether the initialiser has the variable's own name in it.
bool mentions_itself(const declarator& parts, const token_stream& stream);

/// `tokens` holds the declaration of `variables`, without a closing semicolon.
std::vector<declarator> split_declaration(span tokens,
                                          llvm::ArrayRef<const clang::VarDecl*> variables,
                                          const token_stream& stream);

}  // namespace cspc
