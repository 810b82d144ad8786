// What can become of an address that has been cast to an integer.
#pragma once

#include <clang/AST/Expr.h>

namespace cspc {

/// False for the difference of two addresses, and for a hash of one.
bool may_keep_address(const clang::BinaryOperator& binary, const clang::Expr& operand,
                      const clang::ASTContext& context);

/// Whether a call only shows or hashes an integer that it is given.
bool only_describes(const clang::CallExpr& call);

}  // namespace cspc
