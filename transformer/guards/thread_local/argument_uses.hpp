// What a callee does with the address in an argument, as far as its body shows.
#pragma once

#include "guards/thread_local/use_search.hpp"

namespace cspc {

/// Nothing if only the callee's types can tell. `callee` may be null.
std::optional<parameter_use> use_of_argument(const clang::Expr& argument, const clang::Expr& call,
                                             const clang::FunctionDecl* callee, use_search& search);

/// The same for the object of a method. `callee` may be null.
parameter_use use_of_object(const clang::FunctionDecl* callee, use_search& search);

/// For a virtual call or one through a pointer or a `std::function`, what the functions of this
/// file that it may reach do. For any call that may lead to another file, what the program's facts
/// add.
parameter_use use_behind_call(const clang::Expr& argument, const clang::CallExpr& call,
                              use_search& search);

/// Whether it binds a forwarding reference that is not written through, although it is not const.
bool is_only_forwarded(const clang::Expr& argument, const clang::CallExpr& call,
                       use_search& search);

}  // namespace cspc
