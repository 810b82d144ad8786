// Follows a task through the function that starts it.
#pragma once

#include <clang/AST/Expr.h>

namespace cspc {

/// Whether `function` surely does not wait for the task that `start` gives: it drops it, returns it
/// or only stores it, and not in `*this`.
bool is_never_awaited(const clang::Expr& start, const clang::FunctionDecl& function);

}  // namespace cspc
