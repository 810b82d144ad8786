#pragma once

#include "lowering/context/file_context.hpp"

namespace cspc {

/// A machine is right only for the branches that Clang took. These directives stop a compiler that
/// takes another in `subject`.
text check_preprocessor_branches(file_context& context, const body& subject);

/// Likewise for a compiler that takes a branch which may declare an overload of a lowered function.
void check_unseen_overloads(file_context& context);

/// Adds both kinds of check to a text that is otherwise left as it is. Here one that fails only
/// defines the macro that `dispute_macro` names.
void ask_about_branches(file_context& context);

}  // namespace cspc
