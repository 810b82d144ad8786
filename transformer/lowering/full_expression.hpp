// The three uses of a full-expression outside a declaration. Each is split at its parks if that is
// exact, and otherwise runs on a borrowed stack.
#pragma once

#include "lowering/machine.hpp"

#include <clang/AST/Stmt.h>

namespace cspc {

/// A braced block, to be entered only when running or when descending to one of its parks.
text lower_discarded(machine& m, const clang::Expr& whole, span tokens);

/// A braced block that any descent may pass through. When running, it sets `csp_test`.
text lower_condition(machine& m, const clang::Expr& whole, span tokens);

/// Like `lower_discarded`, for code that the source only implies and that needs a stack.
text borrow_for(machine& m, token_index anchor, text action, const obstacle& cause);
/// Like `lower_condition`, likewise.
text borrow_for_condition(machine& m, token_index anchor, text condition, const obstacle& cause);

/// Every `return` of a machine, whether it parks or not. `tokens` includes the semicolon.
text lower_return(machine& m, const clang::ReturnStmt& statement, span tokens);

}  // namespace cspc
