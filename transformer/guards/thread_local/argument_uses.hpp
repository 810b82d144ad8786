// What a callee does with the address in an argument, as far as its body shows.
#pragma once

#include "guards/thread_local/use_finder.hpp"

namespace cspc {

/// Nothing if only the callee's types can tell. `callee` may be null.
std::optional<parameter_use> use_of_argument(const clang::Expr& argument, const clang::Expr& call,
                                             const clang::FunctionDecl* callee, use_search& search);

/// Whether the call is virtual, and an overrider in this file stores the address.
bool is_stored_by_an_overrider(const clang::Expr& argument, const clang::CallExpr& call,
                               use_search& search);

/// Whether it binds a forwarding reference that is not written through, although it is not const.
bool is_only_forwarded(const clang::Expr& argument, const clang::CallExpr& call,
                       use_search& search);

}  // namespace cspc
