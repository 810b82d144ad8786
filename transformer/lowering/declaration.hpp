// Declarations that a descent passes through.
#pragma once

#include "lowering/declarator.hpp"
#include "lowering/machine.hpp"

#include <optional>

namespace cspc {

/// The value of a variable that has no initialiser of its own: that of a range-for or a handler.
struct implied_value {
  text code;
  std::optional<obstacle> parks;
};

/// `tokens` excludes a closing semicolon. The result runs its initialisers only while the machine
/// is running, and always binds the names.
text lower_declaration(machine& m, llvm::ArrayRef<const clang::Decl*> declared, span tokens);
text lower_declaration(machine& m, const clang::VarDecl& variable, span tokens,
                       const implied_value& value);

/// Whether a jump can pass the declaration, as it can if nothing is initialised.
bool is_vacuous(const clang::DeclStmt& statement);

/// For a vacuous declaration that a `goto` or `case` may bypass, where no name can be bound.
text lower_bypassed_declaration(machine& m, const clang::DeclStmt& statement, span tokens);

}  // namespace cspc
