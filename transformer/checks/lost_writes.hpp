// Finds a change to a lambda's captured copy that nothing can observe.
#pragma once

#include "syntax/token_stream.hpp"

#include <clang/AST/Expr.h>

namespace cspc {

/// `body` is that of a lambda that is called once. Null if any doubt remains.
const clang::Expr* first_lost_write(const clang::ValueDecl& copy, const clang::Stmt& body,
                                    const token_stream& tokens);

}  // namespace cspc
