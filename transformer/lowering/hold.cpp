// Operands that the source evaluates before a later park: each is evaluated in a step, and its
// value, or its address, is kept.
#include "analysis/types.hpp"
#include "lowering/expression.hpp"

#include <clang/AST/ASTContext.h>

namespace cspc {

using llvm::isa;

/// Keeping it in a slot would add a move that the program could see.
bool expression::cannot_move(const occurrence& node) const {
  return m_.any(node.tokens, [](const occurrence& each) {
    return each.initialises_object && has_observable_move(each.type());
  });
}

/// It means the same whenever it is evaluated. Some, such as `0` or a function's name, mean it only
/// where they stand.
bool expression::is_stable(const occurrence& node) const {
  if (m_.known.at(node.tokens).empty()) return !m_.known.parks_in(node.tokens);
  return m_.all(node.tokens, [&](const occurrence& each) {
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
           written.isCXX11ConstantExpr(m_.whole.context);
  });
}

text expression::hold(const operand& early, bool survives) {
  const occurrence& node = early.node;
  if (is_stable(node)) return value(node, survives);
  if (m_.is_braced(node.tokens)) return hold_braces(early, survives);
  if (cannot_move(node)) {
    if (early.order_is_fixed || needs_destination(node) ||
        m_.known.park_at(node.tokens) != nullptr ||
        isa<clang::AbstractConditionalOperator>(node.written) ||
        operator_of(*node.written) == clang::OO_Comma) {
      return fail(node, "this value is made before a park, and would have to be moved after it");
    }
    // Only the callee has room for a parameter, so it is constructed after the last park.
    return m_.known.parks_in(node.tokens) ? rebuild(node, survives, true) : value(node, survives);
  }
  residue result = evaluate_anywhere(node, true);
  if (m_.any(node.tokens, &occurrence::converted)) return hold_converted(early, std::move(result));
  text code = hold_as_is(node, std::move(result)).code;
  return survives || steps_.allows_extension() ? keep_conversion(node, std::move(code)) : code;
}

expression::residue expression::hold_as_is(const occurrence& node, residue result) {
  if (m_.any(node.tokens, &occurrence::arrows)) {
    if (!m_.all(node.tokens, [](const occurrence& each) { return each.arrows == 1; })) {
      return {fail(node, "this '->' is overloaded more than once, or in only some instantiations"),
              {}};
    }
    result = {cat("(", keep_temporary(node, std::move(result)), ").operator->()"), {}};
  }
  const bool by_value =
      m_.any(node.tokens, &occurrence::arrows) || m_.all(node.tokens, [](const occurrence& each) {
        return each.loaded || each.written->refersToBitField();
      });
  if (!result.slot.empty() && !by_value) return result;
  const std::string slot =
      by_value ? steps_.keep(steps_.declare_maker("auto", std::move(result.code)), {false})
               : steps_.keep(steps_.declare_maker(std::move(result.code)), needs_of(node));
  return {slot + ".get()", slot};
}

/// Gives the slot of the object that a constructor or conversion function makes of the operand, if
/// its type can be named.
std::optional<std::string> expression::convert_now(const occurrence& node, const residue& result) {
  const auto made_type = [](const occurrence& each) { return each.whole->getType(); };
  const bool only_copies = m_.all(node.tokens, [&](const occurrence& each) {
    return (each.copied || each.loaded) &&
           m_.whole.context.hasSameUnqualifiedType(each.type(), made_type(each));
  });
  const std::optional<text> type = only_copies ? text("auto") : common_name(node.tokens, made_type);
  if (!type) return std::nullopt;
  const slot_needs needs{
      m_.any(node.tokens, [&](const occurrence& each) { return has_destructor(made_type(each)); }),
      m_.any(node.tokens,
             [](const occurrence& each) { return each.extended && each.converted_temporary; })};
  return steps_.keep(steps_.declare_maker(*type, keep_temporary(node, result)), needs);
}

text expression::hold_converted(const operand& early, residue result) {
  const occurrence& node = early.node;
  const bool may_be_made_now = m_.all(node.tokens, [&](const occurrence& each) {
    return each.converted_temporary != nullptr ||
           (each.whole->isPRValue() && !has_observable_move(each.whole->getType()));
  });
  if (const auto slot = may_be_made_now ? convert_now(node, result) : std::nullopt)
    return *slot + ".get()";
  if (early.order_is_fixed)
    return fail(node, "this is converted before a park, and the result cannot be kept");
  return keep_conversion(node, hold_as_is(node, std::move(result)).code);
}

text expression::hold_braces(const operand& early, bool survives) {
  const occurrence& node = early.node;
  const std::optional<text> type = common_name(node.tokens, std::mem_fn(&occurrence::type));
  const bool may_be_made_now = m_.all(node.tokens, [](const occurrence& each) {
    return each.type()->isRecordType() && (each.materialised || !has_observable_move(each.type()));
  });
  if (type && may_be_made_now) {
    residue result = evaluate_anywhere(node, true);
    if (!result.slot.empty()) return std::move(result.code);
    return steps_.keep(steps_.declare_maker(*type, std::move(result.code)), needs_of(node)) +
           ".get()";
  }
  if (cannot_move(node) && early.order_is_fixed) {
    return fail(node, "this value is made before a park, and would have to be moved after it");
  }
  if (!early.order_is_fixed && !m_.known.parks_in(node.tokens)) return value(node, survives);
  text code = rebuild(node, survives, true);
  return survives ? keep_temporary(node, {std::move(code), {}}) : code;
}

}  // namespace cspc
