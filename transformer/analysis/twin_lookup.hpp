// Whether a call still finds its callee once the twin's name stands in place of the function's.
#pragma once

#include <clang/AST/Expr.h>

namespace cspc {

/// Null if it does. The call has a direct callee.
const char* why_twin_is_out_of_reach(const clang::CallExpr& call);

}  // namespace cspc
