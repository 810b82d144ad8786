// The thread_local pointers, and the members of classes, that own their targets, which so count as
// part of the variable.
// Any other is taken to point at something of the block's, such as its request.
#pragma once

#include <clang/AST/ExprCXX.h>
#include <llvm/ADT/DenseSet.h>

namespace cspc {

using owning_pointers = llvm::DenseSet<const clang::ValueDecl*>;

/// Adds those that a function's code shows to be such.
void add_owning_pointers_in(const clang::FunctionDecl& definition, owning_pointers& found);

/// The other thread_locals that the initialiser of a thread_local pointer or reference points into.
llvm::SmallVector<const clang::VarDecl*, 1> thread_locals_behind(const clang::VarDecl& variable);

}  // namespace cspc
