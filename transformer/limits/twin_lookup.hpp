// Whether a call still finds its callee once the twin's name stands in place of the function's.
#pragma once

#include "diagnostics/reasons.hpp"

#include <clang/AST/Expr.h>

#include <optional>

namespace cspc {

/// Nothing if it does. The call has a direct callee.
std::optional<reason> why_twin_is_out_of_reach(const clang::CallExpr& call);

}  // namespace cspc
