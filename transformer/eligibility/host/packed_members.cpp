#include "eligibility/host/packed_members.hpp"

#include "analysis/calls.hpp"
#include "analysis/runtime_names.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/Attr.h>
#include <llvm/ADT/SmallPtrSet.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

/// The operand that `node` only reads or writes, or null.
const clang::Expr* place_accessed_by(const clang::Stmt& node) {
  if (const auto* const cast = dyn_cast<clang::ImplicitCastExpr>(&node))
    return cast->getCastKind() == clang::CK_LValueToRValue ? cast->getSubExpr() : nullptr;
  if (const auto* const binary = dyn_cast<clang::BinaryOperator>(&node))
    return binary->isAssignmentOp() ? binary->getLHS() : nullptr;
  const auto* const unary = dyn_cast<clang::UnaryOperator>(&node);
  return unary != nullptr ? unary->getSubExpr() : nullptr;
}

/// The lvalue that a put or a put arm copies before it can park, or null.
const clang::Expr* place_put_by(const clang::Stmt& node, const park_set& parks,
                                const token_stream& tokens) {
  const auto* const call = dyn_cast<clang::CallExpr>(&node);
  const clang::FunctionDecl* const callee = call != nullptr ? call->getDirectCallee() : nullptr;
  if (callee == nullptr || call->getNumArgs() < 2 || !is_within_namespace(*callee, "csp"))
    return nullptr;
  const bool puts = callee->getOverloadedOperator() == clang::OO_PipeEqual ||
                    (callee->getIdentifier() != nullptr &&
                     llvm::is_contained({"put", "put_op", "put_case"}, callee->getName()));
  const clang::Expr* const value = call->getArg(1);
  return puts && value->isLValue() && copies_into_channel(*call) &&
                 !parks.any_in(tokens.span_of(call->getArg(0)))
             ? value
             : nullptr;
}

bool declares_a_reference(const clang::Stmt& node) {
  const auto* const statement = dyn_cast<clang::DeclStmt>(&node);
  return statement != nullptr && llvm::any_of(statement->decls(), [](const clang::Decl* each) {
           const auto* const local = dyn_cast<clang::VarDecl>(each);
           return local != nullptr && local->getType()->isReferenceType();
         });
}

struct packed_member_search {
  const park_set& parks;
  const token_stream& tokens;
  llvm::SmallPtrSet<const clang::Stmt*, 8> accessed = {};
  const clang::Expr* found = nullptr;

  void note_access(const clang::Expr* place) {
    while (place != nullptr) {
      place = place->IgnoreParenImpCasts();
      accessed.insert(place);
      const auto* const member = dyn_cast<clang::MemberExpr>(place);
      const auto* const element = dyn_cast<clang::ArraySubscriptExpr>(place);
      if (element != nullptr && !parks.any_in(tokens.span_of(element->getIdx())))
        place = element->getBase();
      else
        place = member != nullptr ? member->getBase() : nullptr;
    }
  }

  void visit(const clang::Stmt& node, bool may_be_kept) {
    may_be_kept = may_be_kept || declares_a_reference(node) ||
                  (llvm::isa<clang::Expr>(node) && parks.any_in(tokens.span_of(&node)));
    if (may_be_kept) {
      note_access(place_accessed_by(node));
      note_access(place_put_by(node, parks, tokens));
    }
    const auto* const member = dyn_cast<clang::MemberExpr>(&node);
    const auto* const field =
        member != nullptr ? dyn_cast<clang::FieldDecl>(member->getMemberDecl()) : nullptr;
    if (may_be_kept && field != nullptr && is_packed(*field) && !accessed.contains(member) &&
        field->getASTContext().getTypeAlignInChars(field->getType()) > clang::CharUnits::One())
      found = member;
    for_each_evaluated_child(node, [&](const clang::Stmt& child) { visit(child, may_be_kept); });
  }
};

}  // namespace

bool is_packed(const clang::FieldDecl& field) {
  return field.hasAttr<clang::PackedAttr>() || field.getParent()->hasAttr<clang::PackedAttr>();
}

const clang::Expr* find_packed_member_kept_across_park(const clang::Stmt& code,
                                                       const park_set& parks,
                                                       const token_stream& tokens) {
  packed_member_search search{parks, tokens};
  search.visit(code, false);
  return search.found;
}

}  // namespace cspc
