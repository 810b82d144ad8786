// Finds where each local is last used, and whether its address can get out.
#pragma once

#include "analysis/source_index.hpp"

namespace cspc {

/// Updates the entries of `found.variables` from one instantiation's code.
void note_variable_uses(const clang::Stmt& instance, const source_index& code, facts& found);

}  // namespace cspc
