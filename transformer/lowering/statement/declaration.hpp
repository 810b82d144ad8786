// Declarations that a resumption passes through.
#pragma once

#include "lowering/context/machine.hpp"

namespace cspc {

/// `tokens` excludes a closing semicolon. The result runs its initialisers only while the machine
/// is running, and always binds the names.
text lower_declaration(machine& m, llvm::ArrayRef<const clang::Decl*> declared, span tokens);
/// For a variable that has no initialiser of its own: that of a range-for or a handler.
text lower_declaration(machine& m, const clang::VarDecl& variable, span tokens,
                       const text& implied);

}  // namespace cspc
