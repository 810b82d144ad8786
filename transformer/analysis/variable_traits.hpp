// Questions about the declaration of a local.
#pragma once

#include <clang/AST/ExprCXX.h>

#include <vector>

namespace cspc {

inline bool is_reference(const clang::VarDecl& each) { return each.getType()->isReferenceType(); }

bool has_extended_temporary(const clang::VarDecl& each);

/// The call of `get` behind one name of a tuple-like structured binding, if it is the user's.
const clang::CallExpr* users_get(const clang::BindingDecl& binding);
/// The initialiser's temporaries end before those calls, so they cannot share a statement.
bool calls_users_get(const clang::VarDecl& each);

/// Whether a jump can pass the declaration, as it can if nothing is initialised.
bool is_vacuous(const clang::DeclStmt& statement);

std::vector<const clang::VarDecl*> variables_of(const clang::DeclStmt& statement);

}  // namespace cspc
