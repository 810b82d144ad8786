#include "analysis/uses/changed_handles.hpp"

#include "analysis/runtime_names.hpp"

namespace cspc {
namespace {

using llvm::dyn_cast;

class handle_use_finder {
 public:
  handle_use_finder(const token_stream& tokens, facts& found) : tokens_(tokens), found_(found) {}

  /// It enters lambdas and unevaluated operands too: to see too much is only to lend less.
  void visit(const clang::Stmt& node) {
    if (const auto* const name = dyn_cast<clang::DeclRefExpr>(&node)) return note(*name);
    allow_operands_of(node);
    for (const clang::Stmt* const child : node.children()) {
      if (child != nullptr) visit(*child);
    }
  }

 private:
  void allow(const clang::Expr& operand) { harmless_.insert(operand.IgnoreParenImpCasts()); }

  void allow_operands_of(const clang::Stmt& node) {
    if (const auto* const cast = dyn_cast<clang::ImplicitCastExpr>(&node)) {
      if (cast->isLValue() && cast->getType().isConstQualified()) allow(*cast);
    } else if (const auto* const loop = dyn_cast<clang::CXXForRangeStmt>(&node)) {
      if (is_loop_over_channel(*loop)) allow(*loop->getRangeInit());
    } else if (const auto* const call = dyn_cast<clang::CallExpr>(&node)) {
      // The primitives take their channel by a forwarding reference.
      if (call->getNumArgs() != 0 && primitive_called_by(*call, tokens_.files()))
        allow(*call->getArg(0));
    }
  }

  void note(const clang::DeclRefExpr& name) {
    if (name.getType().isConstQualified() || harmless_.contains(&name)) return;
    const auto entry = found_.variables.find(tokens_.index_of(name.getDecl()->getLocation()));
    if (entry != found_.variables.end()) entry->second.may_be_reseated = true;
  }

  const token_stream& tokens_;
  facts& found_;
  llvm::DenseSet<const clang::Expr*> harmless_;
};

bool is_automatic_handle(const clang::VarDecl& each) {
  const clang::CXXRecordDecl* const type = each.getType()->getAsCXXRecordDecl();
  return type != nullptr && each.hasLocalStorage() && !each.isInitCapture() &&
         (is_csp(*type, "chan") || is_csp(*type, "sender") || is_csp(*type, "receiver"));
}

}  // namespace

void note_changed_handles(const clang::Stmt& code, const token_stream& tokens, facts& found) {
  handle_use_finder(tokens, found).visit(code);
}

bool is_constant_handle(const clang::Decl& declared, const facts& known,
                        const token_stream& tokens) {
  const auto entry = known.variables.find(tokens.index_of(declared.getLocation()));
  return entry != known.variables.end() && !entry->second.may_be_reseated &&
         entry->second.all(is_automatic_handle);
}

}  // namespace cspc
