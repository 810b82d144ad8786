// A twin is a second copy of a body, so each class and lambda in it becomes two types. That shows
// only where a program asks which type something has, or keeps state for each type.
#pragma once

#include "analysis/call_graph.hpp"

#include <llvm/ADT/DenseSet.h>

namespace cspc {

/// The functions that declare a type whose identity shows.
using identity_uses = llvm::DenseSet<const clang::FunctionDecl*>;

identity_uses find_identity_uses(const call_graph& graph);

}  // namespace cspc
