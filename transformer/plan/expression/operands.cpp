#include "plan/expression/operands.hpp"

#include "plan/expression/packs.hpp"

#include <numeric>

namespace cspc {
namespace {

namespace tok = clang::tok;
using llvm::dyn_cast;
using llvm::isa;

void append_elements(const occurrence& pattern, span expansion, unsigned count,
                     std::vector<operand>& all) {
  for (unsigned element = 0; element < count; ++element)
    all.push_back({pattern, expansion, element, count});
}

bool is_assignment(clang::OverloadedOperatorKind kind) {
  return clang::CXXOperatorCallExpr::isAssignmentOp(kind);
}

/// Parentheses that initialise an aggregate, whose elements are built in order.
bool lists_elements(const occurrence& each) {
  const clang::Expr* made = each.written;
  if (const auto* const cast = dyn_cast<clang::CXXFunctionalCastExpr>(made))
    made = cast->getSubExpr();
  else if (const auto* const allocated = dyn_cast<clang::CXXNewExpr>(made))
    made = allocated->getInitializer();
  return made != nullptr && isa<clang::CXXParenListInitExpr>(made->IgnoreImplicit());
}

bool is_ordered_left_to_right(clang::OverloadedOperatorKind kind) {
  return llvm::is_contained(
      {clang::OO_LessLess, clang::OO_GreaterGreater, clang::OO_Subscript, clang::OO_ArrowStar,
       clang::OO_AmpAmp, clang::OO_PipePipe, clang::OO_Comma},
      kind);
}

}  // namespace

clang::OverloadedOperatorKind operator_of(const clang::Expr& written) {
  if (const auto* const e = dyn_cast<clang::CXXOperatorCallExpr>(&written)) return e->getOperator();
  if (const auto* const e = dyn_cast<clang::BinaryOperator>(&written)) {
    return e->getOpcode() == clang::BO_PtrMemD
               ? clang::OO_ArrowStar
               : clang::BinaryOperator::getOverloadedOperator(e->getOpcode());
  }
  if (const auto* const e = dyn_cast<clang::UnaryOperator>(&written)) {
    return clang::UnaryOperator::getOverloadedOperator(e->getOpcode());
  }
  return isa<clang::ArraySubscriptExpr>(written) ? clang::OO_Subscript : clang::OO_None;
}

token_index arguments_open(const token_stream& tokens, const occurrence& call) {
  const clang::OverloadedOperatorKind kind = operator_of(*call.written);
  const bool has_arguments =
      (kind == clang::OO_None || kind == clang::OO_Call) &&
      tokens.is(call.tokens.end - 1, tok::r_paren) &&
      isa<clang::CallExpr, clang::CXXConstructExpr, clang::CXXUnresolvedConstructExpr,
          clang::ParenListExpr, clang::CXXParenListInitExpr, clang::CXXFunctionalCastExpr>(
          call.written);
  return has_arguments ? tokens.partner(call.tokens.end - 1) : no_token;
}

std::vector<operand> operands_of(const body_view& view, const occurrence& parent) {
  std::vector<operand> all;
  const bool is_lambda = isa<clang::LambdaExpr>(parent.written);
  const auto* const applied = dyn_cast<clang::CXXOperatorCallExpr>(parent.written);
  for_each_operand(parent, view.tokens, [&](const occurrence& found) {
    const bool is_plain_capture = is_lambda && view.tokens.is(found.tokens.begin - 1, tok::l_square,
                                                              tok::comma, tok::amp, tok::star);
    const bool is_postfix_dummy =
        applied != nullptr &&
        view.tokens.is(found.tokens.end - 1, tok::plusplus, tok::minusminus) &&
        found.tokens.end == parent.tokens.end && found.tokens.end - found.tokens.begin == 1;
    if (is_plain_capture || is_postfix_dummy) return;
    const auto* const expansion = dyn_cast<clang::PackExpansionExpr>(found.written);
    if (found.tokens == parent.tokens) {
      llvm::append_range(all, operands_of(view, found));
    } else if (const unsigned count = expansion != nullptr ? pack_size(view, found.tokens) : 0) {
      for_each_written(
          *expansion->getPattern(), value_use::used, view.tokens,
          [&](const occurrence& pattern) { append_elements(pattern, found.tokens, count, all); });
    } else {
      all.push_back({found, {}});
    }
  });
  llvm::sort(all, [](const operand& a, const operand& b) {
    return std::pair(a.extent().begin, a.element) < std::pair(b.extent().begin, b.element);
  });
  return all;
}

std::vector<operand> fold_operands_of(const body_view& view, const occurrence& fold) {
  const span pattern =
      view.tokens.span_of(llvm::cast<clang::CXXFoldExpr>(fold.written)->getPattern());
  std::vector<operand> all;
  for_each_operand(fold, view.tokens, [&](const occurrence& found) {
    if (pattern.contains(found.tokens))
      append_elements(found, fold.tokens, pack_size(view, fold.tokens), all);
    else
      all.push_back({found, {}});
  });
  return all;
}

std::vector<std::size_t> evaluation_order(const body_view& view, const occurrence& parent,
                                          std::vector<operand>& operands) {
  std::vector<std::size_t> order(operands.size());
  std::iota(order.begin(), order.end(), 0);
  const clang::OverloadedOperatorKind kind = operator_of(*parent.written);
  const bool is_put = view.tokens.files().operator_at(parent.written->getExprLoc()) != nullptr &&
                      kind == clang::OO_PipeEqual;
  if (is_assignment(kind) && !is_put) {
    std::reverse(order.begin(), order.end());
    return order;
  }
  token_index open = arguments_open(view.tokens, parent);
  if (isa<clang::CXXRewrittenBinaryOperator>(parent.written) ||
      (kind != clang::OO_None && kind != clang::OO_Call && !is_ordered_left_to_right(kind))) {
    open = parent.tokens.begin - 1;
  } else if (const auto* const made = dyn_cast<clang::CXXNewExpr>(parent.written);
             made != nullptr &&
             made->getInitializationStyle() == clang::CXXNewInitializationStyle::Parens) {
    open = view.tokens.partner(parent.tokens.end - 1);
  }
  if (open == no_token || view.known.any(parent.tokens, lists_elements)) return order;

  const auto arguments =
      llvm::find_if(order, [&](std::size_t i) { return operands[i].extent().begin >= open + 1; });
  // The operands of a built-in operator are not arguments.
  const bool is_call = view.known.any(parent.tokens, [](const occurrence& each) {
    return !isa<clang::BinaryOperator>(each.written);
  });
  for (auto i = arguments; i != order.end(); ++i) operands[*i].order_is_fixed = false;
  if (is_call && view.arguments == argument_order::right_to_left)
    std::reverse(arguments, order.end());
  return order;
}

}  // namespace cspc
