// The operands of a written expression, in the order in which they are evaluated.
#pragma once

#include "plan/body_view.hpp"

#include <vector>

namespace cspc {

struct operand {
  /// In the body as written.
  occurrence node;
  /// The pack expansion of which this is one element, which, and of how many.
  span expansion;
  unsigned element = 0;
  unsigned element_count = 0;
  /// C++ says that it is evaluated before those that follow it in the list.
  bool order_is_fixed = true;

  /// The tokens that its code, or that of all the elements, replaces.
  [[nodiscard]] span extent() const { return expansion.valid() ? expansion : node.tokens; }
};

/// In the order of the source. Pack expansions are unrolled where their size is known.
std::vector<operand> operands_of(const body_view& view, const occurrence& parent);

/// The elements of a fold, with its initial value if it has one, from left to right.
std::vector<operand> fold_operands_of(const body_view& view, const occurrence& fold);

/// Indices into `operands`, whose `order_is_fixed` it sets.
std::vector<std::size_t> evaluation_order(const body_view& view, const occurrence& parent,
                                          std::vector<operand>& operands);

/// `OO_None` unless the expression is written with an operator.
clang::OverloadedOperatorKind operator_of(const clang::Expr& written);

/// The parenthesis that opens the arguments of a call, or `no_token` if it is written otherwise.
token_index arguments_open(const token_stream& tokens, const occurrence& call);

}  // namespace cspc
