// What keeps a call from finding its callee's twin at run time.
#pragma once

#include "analysis/bailout.hpp"
#include "syntax/token_stream.hpp"

#include <optional>
#include <variant>

namespace cspc {

/// A bit for each parameter that the plain call takes by its address, since a move would show. See
/// `dispatch` in the runtime.
std::uint64_t pinned_parameters_of(const clang::FunctionDecl& declaration);

/// The same for a call through a pointer or a `std::function`. Empty unless such a call is lowered.
std::optional<std::uint64_t> pinned_parameters_of(const clang::FunctionProtoType* function);

/// Whether the code of this instantiation can be named from inside its template.
bool can_name_itself(const clang::FunctionDecl& instance, const clang::FunctionDecl& written);

/// The declaration of `function`, as it is written, beside which a dispatching twin can stand.
std::variant<const clang::FunctionDecl*, bailout> declaration_to_dispatch_from(
    const clang::FunctionDecl& function, const token_stream& tokens);

/// A parameter that a plain call with the caller's own objects would visibly move. `written` is
/// the function or its template.
std::optional<bailout> find_moved_parameter(const clang::FunctionDecl& function,
                                            const clang::FunctionDecl& written);

}  // namespace cspc
