// Finds where each local is last used, and whether its address can get out.
#pragma once

#include "analysis/body.hpp"

namespace cspc {

/// Updates the entries of `found.variables` from one instantiation's code.
void note_variable_uses(const clang::Stmt& code, const token_stream& tokens, facts& found);

}  // namespace cspc
