#include "analysis/occurrence.hpp"

#include "analysis/calls.hpp"

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

/// Under an explicit cast, a constructor's parentheses are the cast's own.
enum class parent_kind : bool { other, cast };

bool is_implicit_construction(const clang::Expr& node, parent_kind under) {
  const auto* const made = dyn_cast<clang::CXXConstructExpr>(&node);
  return made != nullptr && !isa<clang::CXXTemporaryObjectExpr>(made) && made->getNumArgs() > 0 &&
         !made->isListInitialization() && !isa<clang::CXXDefaultArgExpr>(made->getArg(0)) &&
         (under == parent_kind::cast || made->getParenOrBraceRange().isInvalid());
}

bool is_implicit_conversion_call(const clang::Expr& node) {
  const auto* const call = dyn_cast<clang::CXXMemberCallExpr>(&node);
  return call != nullptr &&
         llvm::isa_and_nonnull<clang::CXXConversionDecl>(call->getMethodDecl()) &&
         call->getEndLoc() == call->getImplicitObjectArgument()->getEndLoc();
}

/// What an implicit node, or a pair of parentheses, wraps. Null for anything else.
const clang::Expr* wrapped_by(const clang::Expr& node, parent_kind under) {
  if (const auto* const e = dyn_cast<clang::ImplicitCastExpr>(&node)) return e->getSubExpr();
  if (const auto* const e = dyn_cast<clang::ParenExpr>(&node)) return e->getSubExpr();
  if (const auto* const e = dyn_cast<clang::FullExpr>(&node)) return e->getSubExpr();
  if (const auto* const e = dyn_cast<clang::MaterializeTemporaryExpr>(&node))
    return e->getSubExpr();
  if (const auto* const e = dyn_cast<clang::CXXBindTemporaryExpr>(&node)) return e->getSubExpr();
  if (const auto* const e = dyn_cast<clang::CXXStdInitializerListExpr>(&node))
    return e->getSubExpr();
  if (const auto* const e = dyn_cast<clang::DesignatedInitExpr>(&node)) return e->getInit();
  if (const auto* const e = dyn_cast<clang::ArrayInitLoopExpr>(&node)) {
    return e->getCommonExpr()->getSourceExpr();
  }
  if (const auto* const e = dyn_cast<clang::CXXOperatorCallExpr>(&node)) {
    return e->getOperator() == clang::OO_Arrow ? e->getArg(0) : nullptr;
  }
  if (is_implicit_construction(node, under)) {
    return llvm::cast<clang::CXXConstructExpr>(node).getArg(0);
  }
  if (is_implicit_conversion_call(node)) {
    return llvm::cast<clang::CXXMemberCallExpr>(node).getImplicitObjectArgument();
  }
  return nullptr;
}

/// `wrappers` runs from the outermost to the innermost.
void note_treatment(occurrence& found, llvm::ArrayRef<const clang::Expr*> wrappers) {
  bool unchanged = true;
  const bool is_name = isa<clang::DeclRefExpr>(found.written);
  found.implicitly_moved = is_name && found.written->isXValue();
  for (const clang::Expr* const wrapper : llvm::reverse(wrappers)) {
    if (const auto* const temporary = dyn_cast<clang::MaterializeTemporaryExpr>(wrapper)) {
      if (unchanged && found.written->isPRValue())
        found.materialised = true;
      else if (found.arrows == 0)
        found.converted_temporary = temporary;
      found.extended |= temporary->getStorageDuration() == clang::SD_Automatic;
    } else if (const auto* const cast = dyn_cast<clang::ImplicitCastExpr>(wrapper)) {
      found.loaded |= unchanged && cast->getCastKind() == clang::CK_LValueToRValue;
      found.implicitly_moved |=
          is_name && unchanged && cast->isXValue() && !cast->isPartOfExplicitCast();
      unchanged &= cast->isGLValue() || cast->getCastKind() == clang::CK_NoOp;
    } else if (isa<clang::CXXOperatorCallExpr>(wrapper)) {
      ++found.arrows;
      unchanged = false;
    } else if (isa<clang::CXXStdInitializerListExpr>(wrapper)) {
      found.backs_a_list = true;
      found.materialised = false;
      unchanged = false;
    } else if (isa<clang::CXXConstructExpr, clang::CXXMemberCallExpr>(wrapper)) {
      const auto* const made = dyn_cast<clang::CXXConstructExpr>(wrapper);
      found.copied =
          unchanged && made != nullptr && made->getConstructor()->isCopyOrMoveConstructor();
      found.converted = true;
      unchanged = false;
    }
  }
  const clang::QualType type = found.type();
  if (!found.written->isPRValue() || type.isNull()) return;
  const bool is_object = type->isRecordType() || type->isArrayType();
  found.materialised |= is_object && found.discarded;
  found.initialises_object =
      !found.materialised && !found.backs_a_list && (is_object || (unchanged && !found.discarded));
}

class operand_finder {
 public:
  operand_finder(const token_stream& tokens, span parent, occurrence_visitor visit)
      : tokens_(tokens), parent_(parent), visit_(visit) {}

  void consider(const clang::Expr& whole, value_use use = value_use::used,
                parent_kind under = parent_kind::other) {
    llvm::SmallVector<const clang::Expr*, 8> wrappers;
    const clang::Expr* written = &whole;
    while (const clang::Expr* const inner = wrapped_by(*written, under)) {
      if (isa<clang::CXXConstructExpr>(written)) under = parent_kind::other;
      wrappers.push_back(std::exchange(written, inner));
    }
    if (isa<clang::CXXDefaultArgExpr, clang::CXXDefaultInitExpr, clang::OpaqueValueExpr>(written))
      return;

    occurrence found;
    found.written = written;
    found.whole = &whole;
    found.tokens = written_span(*written);
    // An element that is left out is placed at the closing brace.
    if (tokens_.is(found.tokens.begin, clang::tok::r_brace)) return;
    found.discarded = use == value_use::discarded;
    note_treatment(found, wrappers);
    const bool is_inside =
        !parent_.valid() || (parent_.contains(found.tokens) && found.tokens != parent_);
    if (found.tokens.valid() && (is_inside || found.backs_a_list))
      visit_(found);
    else
      consider_children(found);
  }

  void consider_children(const occurrence& of) {
    const clang::Expr& node = *of.written;
    if (is_unevaluated(node)) return;
    if (const auto* const call = dyn_cast<clang::CallExpr>(&node)) {
      if (isa<clang::UserDefinedLiteral>(call)) return;
      if (!isa<clang::CXXOperatorCallExpr>(call)) consider_callee(*call->getCallee());
      for (const clang::Expr* const argument : call->arguments()) consider(*argument);
      return;
    }
    if (const auto* const rewritten = dyn_cast<clang::CXXRewrittenBinaryOperator>(&node)) {
      consider(*rewritten->getDecomposedForm().LHS);
      consider(*rewritten->getDecomposedForm().RHS);
      return;
    }
    if (const auto* const fold = dyn_cast<clang::CXXFoldExpr>(&node)) {
      if (fold->getLHS() != nullptr) consider(*fold->getLHS());
      if (fold->getRHS() != nullptr) consider(*fold->getRHS());
      return;
    }
    for_each_evaluated_child(node, [&](const clang::Stmt& child) {
      if (const auto* const operand = dyn_cast<clang::Expr>(&child)) {
        consider(*operand, discards(of, *operand) ? value_use::discarded : value_use::used,
                 isa<clang::ExplicitCastExpr>(node) ? parent_kind::cast : parent_kind::other);
      }
    });
  }

 private:
  void consider_callee(const clang::Expr& callee) {
    const clang::Expr* const bare = callee.IgnoreParenImpCasts();
    const auto* const name = dyn_cast<clang::DeclRefExpr>(bare);
    const auto* const member = dyn_cast<clang::MemberExpr>(bare);
    const auto* const bound = dyn_cast<clang::BinaryOperator>(bare);
    const bool names_a_function =
        isa<clang::OverloadExpr, clang::CXXDependentScopeMemberExpr,
            clang::CXXPseudoDestructorExpr>(bare) ||
        (name != nullptr && isa<clang::FunctionDecl>(name->getDecl())) ||
        (member != nullptr && isa<clang::FunctionDecl>(member->getMemberDecl())) ||
        (bound != nullptr && bound->isPtrMemOp());
    if (!names_a_function) {
      consider(callee);
      return;
    }
    occurrence function;
    function.written = bare;
    consider_children(function);
  }

  static bool discards(const occurrence& parent, const clang::Expr& child) {
    if (const auto* const cast = dyn_cast<clang::CastExpr>(parent.written)) {
      return cast->getCastKind() == clang::CK_ToVoid;
    }
    const auto* const binary = dyn_cast<clang::BinaryOperator>(parent.written);
    return binary != nullptr && binary->isCommaOp() &&
           (parent.discarded || &child == binary->getLHS());
  }

  /// Invalid for a node that has operands but no tokens of its own.
  [[nodiscard]] span written_span(const clang::Expr& node) const {
    const auto* const made = dyn_cast<clang::CXXConstructExpr>(&node);
    if (made != nullptr && !isa<clang::CXXTemporaryObjectExpr>(made) &&
        made->getParenOrBraceRange().isValid()) {
      return tokens_.span_of(made->getParenOrBraceRange());
    }
    span own = tokens_.span_of(&node);
    // Clang may end `T{…}` at the parenthesis of a cast around it.
    while (own.valid() && own.end - 1 > own.begin && tokens_.partner(own.end - 1) < own.begin)
      --own.end;
    const bool from_a_fold = isa<clang::BinaryOperator, clang::CXXOperatorCallExpr>(node) &&
                             tokens_.is(tokens_.index_of(node.getExprLoc()), clang::tok::ellipsis);
    const bool braces_elided =
        isa<clang::InitListExpr>(node) &&
        (!tokens_.is(own.begin, clang::tok::l_brace) || tokens_.partner(own.begin) + 1 != own.end);
    return from_a_fold || braces_elided || node.isImplicitCXXThis() ? span{} : own;
  }

  const token_stream& tokens_;
  span parent_;
  occurrence_visitor visit_;
};

}  // namespace

void for_each_written(const clang::Expr& whole, value_use use, const token_stream& tokens,
                      occurrence_visitor visit) {
  operand_finder(tokens, {}, visit).consider(whole, use);
}

void for_each_operand(const occurrence& parent, const token_stream& tokens,
                      occurrence_visitor visit) {
  operand_finder(tokens, parent.tokens, visit).consider_children(parent);
}

}  // namespace cspc
