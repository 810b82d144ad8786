// Which code can be run twice without the program being able to tell.
#pragma once

#include "analysis/source_index.hpp"

namespace cspc {

/// True only if the expression or statement reads, computes and makes trivial locals, and does
/// nothing else. Unlike Clang's own test it looks into small inline functions, such as `empty()`.
bool has_no_side_effects(const clang::Stmt& node, const source_index& code);

}  // namespace cspc
