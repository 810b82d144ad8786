// The kinds of statement, declaration, expression, attribute and builtin that lowering understands.
// Anything else is left as it is written, so a construct that is new to cspc cannot be miscompiled.
#pragma once

#include "analysis/bailout.hpp"

namespace cspc {

/// Looks at one statement or call of a body, and not at its children.
std::optional<bailout> find_unknown_in(const clang::Stmt& node);

/// Nothing if the operands of `written` may be evaluated ahead of it, and replaced by their values.
std::optional<bailout> find_bailout_to_splitting(const clang::Expr& written);

/// An attribute that a variable would lose in the frame, or that a function's twin would lack.
std::optional<bailout> find_unknown_attribute(const clang::VarDecl& local);
std::optional<bailout> find_unknown_attribute(const clang::FunctionDecl& function);

}  // namespace cspc
