// What keeps a call from finding its callee's twin at run time.
#pragma once

#include "analysis/obstacle.hpp"
#include "syntax/token_stream.hpp"

#include <optional>
#include <variant>

namespace cspc {

/// A bit for each parameter that the plain call takes by its address, since a move would show. See
/// `dispatch` in the runtime.
std::uint64_t pinned_parameters_of(const clang::FunctionDecl& declaration);

/// The same for a call through a pointer. Empty unless the call is of a kind that is lowered.
std::optional<std::uint64_t> pinned_parameters_of_pointer(const clang::CallExpr& call);

/// The declaration of `function`, as it is written, beside which a dispatching twin can stand.
std::variant<const clang::FunctionDecl*, obstacle> declaration_to_dispatch_from(
    const clang::FunctionDecl& function, const token_stream& tokens);

/// A parameter that a plain call with the caller's own objects would visibly move. `written` is
/// the function or its template.
std::optional<obstacle> find_moved_parameter(const clang::FunctionDecl& function,
                                             const clang::FunctionDecl& written);

}  // namespace cspc
