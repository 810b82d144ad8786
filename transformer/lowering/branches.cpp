// Expressions that evaluate an operand only sometimes, or only for its effects: `?:`, `&&`, `||`,
// the comma, and folds.
#include "lowering/expression.hpp"
#include "lowering/packs.hpp"

#include <llvm/Support/SaveAndRestore.h>

namespace cspc {

using llvm::isa;

bool expression::is_built_in(const occurrence& node, clang::OverloadedOperatorKind kind) const {
  return operator_of(*node.written) == kind && m_.all(node.tokens, [](const occurrence& each) {
    return isa<clang::BinaryOperator>(each.written);
  });
}

std::optional<text> expression::branching(const occurrence& node, bool survives) {
  if (isa<clang::CXXFoldExpr>(node.written) && pack_size(m_, node.tokens) > 0)
    return fold(node, survives);
  const clang::OverloadedOperatorKind kind = operator_of(*node.written);
  const bool is_logical = kind == clang::OO_AmpAmp || kind == clang::OO_PipePipe;
  if (!isa<clang::ConditionalOperator>(node.written) && !is_logical && kind != clang::OO_Comma)
    return std::nullopt;

  const std::vector<operand> operands = operands_of(m_, node);
  if (!m_.known.parks_in({operands.front().node.tokens.end, node.tokens.end})) return std::nullopt;
  const occurrence& first = operands[0].node;
  const occurrence& second = operands[1].node;
  if (isa<clang::ConditionalOperator>(node.written)) {
    text arms[2];
    const std::string chosen = choose(first, [&](bool taken) {
      arms[taken ? 0 : 1] = value(operands[taken ? 1 : 2].node, survives);
    });
    return m_.out.print(node.tokens, replacements_for(operands, {chosen, arms[0], arms[1]}));
  }
  if (!is_built_in(node, kind)) {
    if (m_.all(node.tokens,
               [](const occurrence& each) { return isa<clang::CallExpr>(each.written); }))
      return std::nullopt;
    return fail(node, "this operator is overloaded in only some instantiations");
  }
  if (is_logical) {
    return short_circuit(value(first, true), kind == clang::OO_AmpAmp,
                         [&] { return value(second, survives); });
  }
  discard(first);
  return cat("(", value(second, survives), ")");
}

/// Calls `arm(true)` and `arm(false)`, each with its steps guarded; gives the kept condition.
std::string expression::choose(const occurrence& condition, llvm::function_ref<void(bool)> arm) {
  const std::string chosen = steps_.keep_condition(value(condition, true));
  const std::string outer = steps_.reached;
  steps_.reached = while_running + (" && " + chosen);
  arm(true);
  // Keeping the opposite too stops conditions from growing with the length of a chain.
  steps_.reached = outer;
  steps_.reached =
      while_running +
      (" && " + (outer == while_running ? "!" + chosen : steps_.keep_condition("!" + chosen)));
  arm(false);
  steps_.reached = outer;
  return chosen;
}

text expression::short_circuit(text left, bool is_and, llvm::function_ref<text()> right) {
  const std::string goes_on =
      steps_.keep_condition(cat(is_and ? "" : "!", "static_cast<bool>(", std::move(left), ")"));
  const llvm::SaveAndRestore guarded(steps_.reached, while_running + (" && " + goes_on));
  return cat(is_and ? "(" : "(!", goes_on, is_and ? " && " : " || ", "static_cast<bool>(", right(),
             "))");
}

void expression::discard(const occurrence& node) {
  steps_.add_if_reached(cat("static_cast<void>(", value(node, true), ");"));
}

text expression::fold(const occurrence& node, bool survives) {
  const auto& written = *llvm::cast<clang::CXXFoldExpr>(node.written);
  const clang::BinaryOperatorKind kind = written.getOperator();
  const std::string symbol = " " + clang::BinaryOperator::getOpcodeStr(kind).str() + " ";
  const std::vector<operand> operands = fold_operands_of(m_, node);
  const auto lower = [&](std::size_t i) {
    const bool is_last = i + 1 == operands.size();
    return within(operands[i], [&] {
      const bool as_it_comes =
          is_last || kind == clang::BO_Comma || clang::BinaryOperator::isLogicalOp(kind);
      return cat(
          "(",
          as_it_comes ? value(operands[i].node, survives || !is_last) : hold(operands[i], true),
          ")");
    });
  };
  text result = lower(0);
  std::size_t open = 0;
  for (std::size_t i = 1; i < operands.size(); ++i) {
    if (kind == clang::BO_Comma) {
      steps_.add_if_reached(cat("static_cast<void>(",
                                steps_.keep(steps_.declare_maker(std::move(result)), {}), ");"));
      result = lower(i);
    } else if (clang::BinaryOperator::isLogicalOp(kind)) {
      result = short_circuit(std::move(result), kind == clang::BO_LAnd, [&] { return lower(i); });
    } else if (written.isRightFold()) {
      result += cat(symbol, "(", lower(i));
      ++open;
    } else {
      if (i > 1) result = steps_.keep(steps_.declare_maker(std::move(result)), {}) + ".get()";
      result += cat(symbol, lower(i));
    }
  }
  return cat("(", std::move(result), std::string(open + 1, ')'));
}

}  // namespace cspc
