// Operands that are bound to a reference by code that is known not to keep their address.
#pragma once

#include "syntax/source_files.hpp"

#include <clang/AST/Expr.h>

namespace cspc {

enum class result_use : bool { may_be_kept, only_read };

/// The variables that `node` itself uses in that way, as they are named.
llvm::SmallVector<const clang::DeclRefExpr*, 2> non_escaping_names(const clang::Stmt& node,
                                                                   result_use result,
                                                                   const source_files& files);

}  // namespace cspc
