#include "eligibility/twin_lookup.hpp"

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

/// A using-declaration may open a member up or settle an ambiguity, and the twin may have none.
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

/// Null unless the callee is named.
const clang::NamedDecl* declaration_found_by(const clang::CallExpr& call) {
  const clang::Expr& callee = as_written(*call.getCallee());
  if (const auto* const name = dyn_cast<clang::DeclRefExpr>(&callee)) return name->getFoundDecl();
  const auto* const member = dyn_cast<clang::MemberExpr>(&callee);
  return member != nullptr ? member->getFoundDecl().getDecl() : nullptr;
}

bool is_repeated(const clang::UsingShadowDecl& shadow, const source_index& code) {
  return code.using_declarations.count(
             code.tokens.index_of(shadow.getIntroducer()->getLocation())) != 0;
}

}  // namespace

bool is_found_by_unrepeated_using(const clang::CallExpr& call, const source_index& code) {
  const auto* const shadow =
      llvm::dyn_cast_or_null<clang::UsingShadowDecl>(declaration_found_by(call));
  return shadow != nullptr && !is_repeated(*shadow, code);
}

std::optional<reason> why_twin_is_out_of_reach(const clang::CallExpr& call,
                                               const source_index& code) {
  const clang::NamedDecl* const found = declaration_found_by(call);
  const bool is_operator = llvm::isa<clang::CXXOperatorCallExpr>(call);
  if (found == nullptr || call.getDirectCallee()->isOverloadedOperator() != is_operator) {
    return reason::callee_not_named;
  }
  if (is_operator && llvm::isa<clang::CXXMethodDecl>(call.getDirectCallee()) &&
      calls_lambda_through_derived_class(call)) {
    return reason::inherited_lambda;
  }
  if (is_found_by_unrepeated_using(call, code) &&
      needs_its_using_declaration(*found, *call.getDirectCallee())) {
    return reason::using_declaration;
  }
  return std::nullopt;
}

}  // namespace cspc
