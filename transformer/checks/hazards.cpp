#include "checks/hazards.hpp"

#include "analysis/calls.hpp"
#include "analysis/runtime_names.hpp"

#include <clang/AST/IgnoreExpr.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

class hazard_finder {
 public:
  hazard_finder(const token_stream& tokens, diagnostics& report)
      : tokens_(tokens), report_(report) {}

  void check_statements(const clang::Stmt& parent) {
    if (llvm::isa<clang::Expr, clang::DeclStmt, clang::ReturnStmt>(parent)) return;
    for_each_evaluated_child(parent, [&](const clang::Stmt& child) {
      const auto* const statement = dyn_cast<clang::Expr>(&child);
      if (statement == nullptr) return check_statements(child);
      if (const auto* const call = dyn_cast<clang::CallExpr>(statement->IgnoreImplicit()))
        check_detached(*call);
    });
  }

  /// `code` is as it was written, since a template may rightly ask only whether a value came.
  void check_conditions(const clang::Stmt& code) {
    const auto* const cast = dyn_cast<clang::ImplicitCastExpr>(&code);
    if (cast != nullptr && !cast->isPartOfExplicitCast() &&
        cast->getCastKind() == clang::CK_UserDefinedConversion) {
      if (const auto* const conversion = dyn_cast<clang::CXXMemberCallExpr>(cast->getSubExpr()))
        check_tested(*conversion->getImplicitObjectArgument());
    }
    for (const clang::Stmt* const child : code.children()) {
      if (child != nullptr && !llvm::isa<clang::LambdaExpr>(child)) check_conditions(*child);
    }
  }

 private:
  void check_tested(const clang::Expr& tested) {
    const auto* const call = dyn_cast<clang::CallExpr>(clang::IgnoreExprNodes(
        &tested, clang::IgnoreImplicitSingleStep, clang::IgnoreParensSingleStep));
    if (call == nullptr || call->getDirectCallee() == nullptr) return;
    const std::optional<primitive> used = primitive_called_by(*call, tokens_.files());
    if (used ? used->name != "take" : !is_csp(*call->getDirectCallee(), "poll")) return;
    const auto* const taken = llvm::dyn_cast_if_present<clang::ClassTemplateSpecializationDecl>(
        call->getType()->getAsCXXRecordDecl());
    if (taken == nullptr || !taken->getTemplateArgs()[0].getAsType()->isBooleanType()) return;
    report_.warn(warning::take_as_condition, call->getExprLoc(),
                 "this condition asks whether a 'bool' was taken, and holds even if it is 'false'; "
                 "test the value with '.value_or(false)', or write '.has_value()'");
  }

  void check_detached(const clang::CallExpr& call) {
    const clang::FunctionDecl* const callee = call.getDirectCallee();
    if (callee == nullptr || !(is_csp(*callee, "go") || is_csp(*callee, "go_stackful"))) return;
    for (const clang::Expr* const argument : call.arguments()) {
      const auto* const lambda =
          dyn_cast<clang::LambdaExpr>(argument->IgnoreUnlessSpelledInSource());
      if (lambda == nullptr) continue;
      for (const clang::LambdaCapture& capture : lambda->captures()) {
        // What a reference refers to may well outlive the block.
        if (capture.getCaptureKind() != clang::LCK_ByRef || lambda->isInitCapture(&capture) ||
            capture.getCapturedVar()->getType()->isReferenceType()) {
          continue;
        }
        report_.warn(warning::detached_reference,
                     capture.isImplicit() ? lambda->getCaptureDefaultLoc() : capture.getLocation(),
                     "this block is detached but captures the local '" +
                         capture.getCapturedVar()->getName() +
                         "' by reference, and may outlive it; capture it by value, or keep the "
                         "task and wait for it");
      }
    }
  }

  const token_stream& tokens_;
  diagnostics& report_;
};

}  // namespace

void report_hazards(const source_index& code, diagnostics& report) {
  hazard_finder finder(code.tokens, report);
  for (const body& each : code.bodies) {
    if (code.tokens[each.tokens.begin].file->belongs_to_csp) continue;
    finder.check_conditions(*each.function->getBody());
    for (const clang::FunctionDecl* const instance : each.instances)
      finder.check_statements(*instance->getBody());
  }
}

}  // namespace cspc
