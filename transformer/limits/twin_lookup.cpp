#include "limits/twin_lookup.hpp"

#include <clang/AST/ASTLambda.h>
#include <clang/AST/ExprCXX.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

bool is_single_public_line(const clang::CXXRecordDecl& derived, const clang::CXXRecordDecl& base) {
  if (clang::declaresSameEntity(&derived, &base)) return true;
  return derived.getNumBases() == 1 &&
         derived.bases_begin()->getAccessSpecifier() == clang::AS_public &&
         is_single_public_line(*derived.bases_begin()->getType()->getAsCXXRecordDecl(), base);
}

/// A using-declaration may open a member up or settle an ambiguity, and the twin has none.
bool needs_its_using_declaration(const clang::NamedDecl& found, const clang::FunctionDecl& callee) {
  const auto* const method = dyn_cast<clang::CXXMethodDecl>(&callee);
  if (method == nullptr || !llvm::isa<clang::UsingShadowDecl>(found)) return false;
  return found.getAccess() < method->getAccess() ||
         !is_single_public_line(*llvm::cast<clang::CXXRecordDecl>(found.getDeclContext()),
                                *method->getParent());
}

bool calls_lambda_through_derived_class(const clang::CallExpr& call) {
  const auto* const method = dyn_cast<clang::CXXMethodDecl>(call.getDirectCallee());
  return clang::isLambdaCallOperator(method) &&
         !clang::declaresSameEntity(
             call.getArg(0)->IgnoreParenImpCasts()->getType()->getAsCXXRecordDecl(),
             method->getParent());
}

/// The callee without parentheses and conversions, but with a template parameter left as one.
const clang::Expr& as_written(const clang::Expr& callee) {
  const clang::Expr* const bare = callee.IgnoreParens();
  const auto* const conversion = dyn_cast<clang::ImplicitCastExpr>(bare);
  return conversion != nullptr ? as_written(*conversion->getSubExpr()) : *bare;
}

}  // namespace

std::optional<reason> why_twin_is_out_of_reach(const clang::CallExpr& call) {
  const clang::Expr& callee = as_written(*call.getCallee());
  const auto* const name = dyn_cast<clang::DeclRefExpr>(&callee);
  const auto* const member = dyn_cast<clang::MemberExpr>(&callee);
  const bool is_operator = llvm::isa<clang::CXXOperatorCallExpr>(call);
  if ((name == nullptr && member == nullptr) ||
      call.getDirectCallee()->isOverloadedOperator() != is_operator) {
    return reason::callee_not_named;
  }
  if (is_operator && llvm::isa<clang::CXXMethodDecl>(call.getDirectCallee()) &&
      calls_lambda_through_derived_class(call)) {
    return reason::inherited_lambda;
  }
  if (needs_its_using_declaration(
          name != nullptr ? *name->getFoundDecl() : *member->getFoundDecl().getDecl(),
          *call.getDirectCallee())) {
    return reason::using_declaration;
  }
  return std::nullopt;
}

}  // namespace cspc
