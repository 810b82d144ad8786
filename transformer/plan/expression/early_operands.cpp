// Operands that the source evaluates before a later park: each is evaluated in the hoisted code,
// and its value, or its address, is spilled.
#include "analysis/types.hpp"
#include "plan/expression/expression_planner.hpp"

#include <clang/AST/ASTContext.h>

namespace cspc {

using llvm::isa;

/// Keeping it in a slot would add a move that the program could see.
bool expression_planner::cannot_move(const occurrence& node) const {
  return any(node, [](const occurrence& each) {
    return each.initialises_object && has_observable_move(each.type());
  });
}

/// It means the same whenever it is evaluated. Some, such as `0` or a function's name, mean it only
/// where they stand.
bool expression_planner::is_stable(const occurrence& node) const {
  if (view_.known.at(node.tokens).empty()) return !parks_in(node);
  return all(node, [&](const occurrence& each) {
    const clang::Expr& written = *each.written;
    if (each.adapted) return false;
    if (each.converted &&
        !(isa<clang::StringLiteral>(written) &&
          is_standard(each.whole->getType(), {"basic_string", "basic_string_view"}))) {
      return false;
    }
    if (isa<clang::CXXThisExpr, clang::StringLiteral>(written) ||
        function_name_in(written) != nullptr)
      return true;
    if (written.isGLValue() && !each.loaded)
      return isa<clang::DeclRefExpr>(written) && each.arrows == 0;
    return each.type()->isScalarType() && !written.isValueDependent() &&
           written.isCXX11ConstantExpr(view_.context);
  });
}

value_ptr expression_planner::early(const operand& given, temporaries spilled) {
  const occurrence& node = given.node;
  if (is_stable(node)) return value(node, spilled);
  if (view_.is_braced(node.tokens)) return early_braces(given, spilled);
  if (cannot_move(node)) {
    if (given.order_is_fixed || needs_destination(node) || view_.parks.at(node.tokens) != nullptr ||
        isa<clang::AbstractConditionalOperator>(node.written) ||
        operator_of(*node.written) == clang::OO_Comma) {
      refuse(node, reason::moved_after_park);
    }
    // Only the callee has room for a parameter, so it is constructed after the last park.
    return parks_in(node) ? rebuild(node, spilled, position::before_a_park) : value(node, spilled);
  }
  value_ptr result = evaluate_anywhere(node, temporaries::in_frame);
  if (any(node, &occurrence::converted)) return early_conversion(given, std::move(result));
  result = spill_unconverted(node, std::move(result));
  return spilled == temporaries::in_frame || extends_ ? spill_conversion(node, result) : result;
}

/// A scalar that is read is copied. Of any other glvalue the address is spilled.
value_ptr expression_planner::spill_unconverted(const occurrence& node, value_ptr result) {
  const bool has_arrow = any(node, &occurrence::arrows);
  if (has_arrow) {
    if (!all(node, [](const occurrence& each) { return each.arrows == 1; }))
      refuse(node, reason::arrow_chain);
    result = plan_to(node.tokens, action::apply_arrow{spill_temporary(node, std::move(result))});
  }
  // A narrow bit-field is promoted otherwise than a copy of it would be.
  if (any(node, [&](const occurrence& each) {
        const clang::QualType used_as = each.whole->getType();
        return each.written->refersToBitField() && used_as->isArithmeticType() &&
               !view_.context.hasSameUnqualifiedType(each.type(), used_as);
      })) {
    const auto type =
        common_name(node.tokens, [](const occurrence& each) { return each.whole->getType(); });
    if (!type) refuse(node, reason::conversion_not_kept);
    return spill_now(result, *type, {cleanup::none});
  }
  if (has_arrow || all(node, [](const occurrence& each) {
        return each.loaded || each.written->getObjectKind() != clang::OK_Ordinary;
      })) {
    return spill_now(result, {spill_type::kind::copy}, {cleanup::none});
  }
  return result->is_in_slot() ? result : spill_now(result, {}, needs_of(node));
}

/// Keeps the object that a constructor or conversion function makes of the operand. Null if its
/// type cannot be named.
value_ptr expression_planner::convert_now(const occurrence& node, const value_ptr& result) {
  const auto made_type = [](const occurrence& each) { return each.whole->getType(); };
  const bool only_copies = all(node, [&](const occurrence& each) {
    return (each.copied || each.loaded) &&
           view_.context.hasSameUnqualifiedType(each.type(), made_type(each));
  });
  const std::optional<spill_type> type =
      only_copies ? spill_type{spill_type::kind::copy} : common_name(node.tokens, made_type);
  if (!type) return nullptr;
  const slot_needs needs{
      cleanup_if(
          any(node, [&](const occurrence& each) { return has_destructor(made_type(each)); })),
      owner_if(any(
          node, [](const occurrence& each) { return each.extended && each.converted_temporary; }))};
  return spill_now(spill_temporary(node, result), *type, needs);
}

value_ptr expression_planner::early_conversion(const operand& given, value_ptr result) {
  const occurrence& node = given.node;
  const bool may_be_made_now = all(node, [&](const occurrence& each) {
    return each.converted_temporary != nullptr ||
           (each.whole->isPRValue() && !has_observable_move(each.whole->getType()));
  });
  if (value_ptr converted = may_be_made_now ? convert_now(node, result) : nullptr) return converted;
  if (given.order_is_fixed) refuse(node, reason::conversion_not_kept);
  return spill_conversion(node, spill_unconverted(node, std::move(result)));
}

value_ptr expression_planner::early_braces(const operand& given, temporaries spilled) {
  const occurrence& node = given.node;
  const std::optional<spill_type> type = common_name(node.tokens, std::mem_fn(&occurrence::type));
  const bool may_be_made_now = all(node, [](const occurrence& each) {
    return each.type()->isRecordType() && (each.materialised || !has_observable_move(each.type()));
  });
  if (type && may_be_made_now) {
    const value_ptr result = evaluate_anywhere(node, temporaries::in_frame);
    return result->is_in_slot() ? result : spill_now(result, *type, needs_of(node));
  }
  if (cannot_move(node) && given.order_is_fixed) refuse(node, reason::moved_after_park);
  if (!given.order_is_fixed && !parks_in(node)) return value(node, spilled);
  const value_ptr result = rebuild(node, spilled, position::before_a_park);
  return spilled == temporaries::in_frame ? spill_temporary(node, result) : result;
}

}  // namespace cspc
