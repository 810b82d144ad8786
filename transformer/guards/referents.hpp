// Which variables an expression may point into, as far as its text shows.
#pragma once

#include <clang/AST/ExprCXX.h>
#include <llvm/ADT/SetVector.h>

namespace cspc {

using referents = llvm::SmallSetVector<const clang::VarDecl*, 4>;

/// A pointer, an iterator or the like.
bool is_view(clang::QualType type);

/// Adds the variables that a glvalue is, or is a part or an element of.
void add_owners_of(const clang::Expr& place, referents& found);

/// Adds those that a value points into: a pointer, a view, an iterator, a `std::ref`, a lambda with
/// captures by reference, or a local that was initialised with one of these.
void add_referents_of(const clang::Expr& value, referents& found);

}  // namespace cspc
