// Expressions that evaluate an operand only sometimes, or only for its effects: `?:`, `&&`, `||`,
// the comma, and folds.
#include "plan/expression/expression_planner.hpp"
#include "plan/expression/packs.hpp"

namespace cspc {

using llvm::isa;

bool expression_planner::is_built_in(const occurrence& node,
                                     clang::OverloadedOperatorKind kind) const {
  return operator_of(*node.written) == kind &&
         all(node, [](const occurrence& each) { return isa<clang::BinaryOperator>(each.written); });
}

/// Null if all the operands are evaluated, or no park follows the first.
value_ptr expression_planner::branching(const occurrence& node, temporaries spilled) {
  if (isa<clang::CXXFoldExpr>(node.written) && pack_size(view_, node.tokens) > 0)
    return fold(node, spilled);
  const clang::OverloadedOperatorKind kind = operator_of(*node.written);
  const bool is_choice = isa<clang::ConditionalOperator>(node.written);
  if (!is_choice &&
      !llvm::is_contained({clang::OO_AmpAmp, clang::OO_PipePipe, clang::OO_Comma}, kind))
    return nullptr;

  const std::vector<operand> operands = operands_of(view_, node);
  if (!view_.parks.any_in({operands.front().node.tokens.end, node.tokens.end})) return nullptr;
  if (!is_choice && !is_built_in(node, kind)) {
    if (all(node, [](const occurrence& each) { return isa<clang::CallExpr>(each.written); }))
      return nullptr;
    refuse(node, reason::sometimes_overloaded);
  }
  std::vector<operand_plan> planned;
  planned.reserve(operands.size());
  for (const operand& each : operands)
    planned.push_back({each, value(each.node, planned.empty() ? temporaries::in_frame : spilled)});
  if (is_choice) return plan_to(node.tokens, action::choose{std::move(planned)});
  return plan_to(node.tokens, action::sequence{clang::BinaryOperator::getOverloadedOpcode(kind),
                                               planned[0].value, planned[1].value});
}

value_ptr expression_planner::fold(const occurrence& node, temporaries spilled) {
  const auto& written = *llvm::cast<clang::CXXFoldExpr>(node.written);
  // An assignment evaluates its right side first.
  if (clang::BinaryOperator::isAssignmentOp(written.getOperator()))
    refuse(node, reason::pack_of_templates);
  action::fold folded{written.getOperator(), written.isRightFold(), {}};
  const bool is_sequenced =
      folded.joint == clang::BO_Comma || clang::BinaryOperator::isLogicalOp(folded.joint);
  const std::vector<operand> operands = fold_operands_of(view_, node);
  for (const operand& each : operands) {
    folded.elements.push_back({each, &each == &operands.back() ? value(each.node, spilled)
                                     : is_sequenced ? value(each.node, temporaries::in_frame)
                                                    : early(each, temporaries::in_frame)});
  }
  return plan_to(node.tokens, std::move(folded));
}

}  // namespace cspc
