// In `a[i] = f(x)`, GCC works out the left side between the arguments and the call, although C++17
// has it come last. A machine does as its compiler would, where the call may change that place.
#include "analysis/calls.hpp"
#include "plan/expression/expression_planner.hpp"

#include <clang/AST/ASTContext.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

struct assignment_sides {
  const clang::Expr* place = nullptr;
  const clang::Expr* value = nullptr;
};

/// Empty unless it is a plain `=` that only copies bytes.
assignment_sides sides_of(const clang::Expr& written) {
  if (const auto* const binary = dyn_cast<clang::BinaryOperator>(&written);
      binary != nullptr && binary->getOpcode() == clang::BO_Assign)
    return {binary->getLHS(), binary->getRHS()};
  const auto* const call = dyn_cast<clang::CXXOperatorCallExpr>(&written);
  if (call == nullptr || call->getOperator() != clang::OO_Equal ||
      call->getDirectCallee() == nullptr || !call->getDirectCallee()->isTrivial() ||
      call->getArg(0)->getType().isDestructedType() != clang::QualType::DK_none)
    return {};
  return {call->getArg(0), call->getArg(1)};
}

/// `value` without the parentheses, braces and casts that leave it as it is.
const clang::Expr& unconverted(const clang::Expr& value, const clang::ASTContext& context) {
  const clang::Expr& bare = *value.IgnoreParens();
  const clang::Expr* inner = nullptr;
  if (const auto* const cast = dyn_cast<clang::CastExpr>(&bare)) inner = cast->getSubExpr();
  if (const auto* const made = dyn_cast<clang::MaterializeTemporaryExpr>(&bare))
    inner = made->getSubExpr();
  if (const auto* const list = dyn_cast<clang::InitListExpr>(&bare);
      list != nullptr && list->getNumInits() == 1)
    inner = list->getInit(0);
  return inner != nullptr && context.hasSameUnqualifiedType(inner->getType(), bare.getType())
             ? unconverted(*inner, context)
             : bare;
}

/// Whether finding the place reads something that a callee, or another block, can change.
bool may_move(const clang::Expr& place, const body_view& view) {
  const auto is_private = [&](const clang::Expr& read) {
    const auto* const name = dyn_cast<clang::DeclRefExpr>(read.IgnoreParens());
    if (name == nullptr || name->getDecl()->getType()->isReferenceType()) return false;
    const auto local =
        view.known.variables.find(view.tokens.index_of(name->getDecl()->getLocation()));
    return name->getType().isConstQualified() ||
           (local != view.known.variables.end() && !local->second.escapes &&
            !local->second.captured &&
            local->second.all(std::mem_fn(&clang::VarDecl::hasLocalStorage)));
  };
  return any_evaluated(place, [&](const clang::Stmt& node) {
    const auto* const cast = dyn_cast<clang::CastExpr>(&node);
    return llvm::isa<clang::CallExpr>(node) ||
           (cast != nullptr && cast->getCastKind() == clang::CK_LValueToRValue &&
            !is_private(*cast->getSubExpr()));
  });
}

/// Invalid unless GCC would find the place ahead of a park that is lowered.
span call_that_follows_the_place(const occurrence& assignment, const body_view& view) {
  const auto [place, value] = sides_of(*assignment.written);
  if (place == nullptr || place->getObjectKind() != clang::OK_Ordinary ||
      place->HasSideEffects(view.context) ||
      llvm::isa<clang::ConditionalOperator>(place->IgnoreParens()) || !may_move(*place, view))
    return {};
  const clang::Expr& call = unconverted(*value, view.context);
  const span tokens = view.tokens.span_of(&call);
  const bool parks = llvm::isa<clang::CallExpr>(call) && view.parks.at(tokens) != nullptr;
  return parks && call.isPRValue() ? tokens : span{};
}

}  // namespace

value_ptr expression_planner::assign_result(const occurrence& node, temporaries spilled) {
  const llvm::ArrayRef<occurrence> instances = view_.known.at(node.tokens);
  if (!view_.finds_place_before_call || instances.empty()) return nullptr;
  const span call = call_that_follows_the_place(instances.front(), view_);
  if (!call.valid() || !all(node, [&](const occurrence& each) {
        return call_that_follows_the_place(each, view_) == call;
      }))
    return nullptr;
  const std::vector<operand> sides = operands_of(view_, node);
  if (sides.size() != 2 || any(sides[0].node, [&](const occurrence& each) {
        return needs_written_type(each, view_.context);
      }))
    return nullptr;
  calls_after_a_place_.insert(call);
  return plan_to(node.tokens, action::assign_result{{sides[0], early(sides[0], spilled)},
                                                    {sides[1], value(sides[1].node, spilled)},
                                                    call});
}

position expression_planner::position_of_operands(const occurrence& call) const {
  return calls_after_a_place_.count(call.tokens) != 0 ? position::before_a_park : position::last;
}

}  // namespace cspc
