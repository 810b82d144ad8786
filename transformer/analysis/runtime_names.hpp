// Recognises the parts of csp's runtime that cspc must know by name.
#pragma once

#include "syntax/source_files.hpp"

#include <clang/AST/ExprCXX.h>
#include <clang/AST/StmtCXX.h>

#include <optional>

namespace cspc {

/// A use of `take`, `put`, `alts`, `alts_priority`, `sleep` or `yield`, in either spelling.
struct primitive {
  /// The parking form's name, which is also that of its operation in `csp::detail::ops`.
  llvm::StringRef name;
  bool blocking = false;
  /// The operator, or the function's name.
  clang::SourceLocation place;
};

std::optional<primitive> primitive_named_by(const clang::FunctionDecl& function);
std::optional<primitive> primitive_called_by(const clang::CallExpr& call,
                                             const source_files& files);

/// The stand-in for `<!` or `>!` that `node` applies, resolved or not.
const operator_use* channel_operator_of(const clang::Stmt& node, const source_files& files);

/// False if a put converts its value to another element type, which might refer to the value.
bool copies_into_channel(const clang::CallExpr& put);

/// It, or a function that it overrides, is marked `CSP_PARKS`.
bool is_marked_to_park(const clang::FunctionDecl& function);

/// Marked `CSP_PARKS`, or the runtime's own way to wait.
bool is_declared_to_park(const clang::FunctionDecl& function);

/// The argument that `call` runs as a new block, if it starts one that may be a machine.
const clang::Expr* spawned_argument(const clang::CallExpr& call);
/// The same, also for a block that is sure to have a stack.
const clang::Expr* block_started_by(const clang::CallExpr& call);
bool is_spawner(const clang::FunctionDecl& function);

/// Declared directly in `csp`, under this name.
bool is_csp(const clang::NamedDecl& declaration, llvm::StringRef name);
bool is_within_namespace(const clang::Decl& declaration, llvm::StringRef outermost);
bool is_csp_internal(const clang::Decl& declaration);

/// The loop uses the iterator of a `chan` or `receiver`.
bool is_loop_over_channel(const clang::CXXForRangeStmt& loop);

}  // namespace cspc
