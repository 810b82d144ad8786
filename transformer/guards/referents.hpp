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

/// The member of `*this` that `node` names, or null.
const clang::ValueDecl* own_member_named_by(const clang::Stmt& node);

/// The names by which a function can reach some object.
struct object_names {
  /// Variables, and members of `*this`.
  llvm::SmallSetVector<const clang::ValueDecl*, 4> names;
  /// One is `this`, a capture, or a parameter that is not a copy of the object.
  bool is_callers = false;
  /// The functions with no operands that give a pointer or a reference, as a singleton's does.
  llvm::SmallVector<const clang::FunctionDecl*, 1> accessors;
};

/// For the object that `place` is or points at. It errs towards too many: it takes each name in the
/// expression, and in the initialisers of those that are references or whose type `points` on.
object_names names_for(const clang::Expr& place, llvm::function_ref<bool(clang::QualType)> points);

}  // namespace cspc
