// Whether a call still finds its callee once the twin's name stands in place of the function's.
#pragma once

#include "analysis/source_index.hpp"
#include "diagnostics/reasons.hpp"

#include <clang/AST/Expr.h>

#include <optional>

namespace cspc {

/// Nothing if it does. The call has a direct callee.
std::optional<reason> why_twin_is_out_of_reach(const clang::CallExpr& call,
                                               const source_index& code);

/// Whether a using-declaration that cspc cannot repeat for the twin found the callee.
bool is_found_by_unrepeated_using(const clang::CallExpr& call, const source_index& code);

}  // namespace cspc
