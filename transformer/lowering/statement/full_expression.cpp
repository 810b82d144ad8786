#include "lowering/statement/full_expression.hpp"

#include "lowering/expression/expression_printer.hpp"
#include "lowering/statement/locals.hpp"

namespace cspc {
namespace {

text braced(hoisted_code& before) { return cat("{", before.code(), before.end(), " }"); }

/// `tokens`, with the residual in place of the expression if that is split.
text residual_of(machine& m, hoisted_code& before, span tokens) {
  const full_expression_plan* const plan = m.variant->expression_in(tokens);
  if (plan == nullptr) return m.out.print(tokens);
  text code = expression_printer(m, before).value(*std::get<value_ptr>(plan->content));
  return m.out.print(tokens, {{plan->tokens, std::move(code)}});
}

/// Constructs the result, and gives its type.
text make_result(machine& m, hoisted_code& before, span statement) {
  const span operand{statement.begin + 1, statement.end - 1};
  const full_expression_plan* const plan = m.variant->expression_in(operand);
  if (const build_ptr* const object =
          plan != nullptr ? std::get_if<build_ptr>(&plan->content) : nullptr) {
    expression_printer split(m, before);
    text type = m.result.is_deduced ? cat("::std::remove_cv_t<", split.type_of(plan->tokens), ">")
                                    : m.result.words;
    split.construct(**object, {"csp_frame.result", type});
    return type;
  }
  const auto named = m.known.returns_in_place.find(statement.begin);
  const bool is_named = named != m.known.returns_in_place.end();
  const wrapping how = is_named ? wrapping::lambda : wrapping_for(m, operand);
  text residual = residual_of(m, before, operand);
  const evaluation result =
      m.result.is_deduced ? deduce_by_plan(
                                before, plan, m.result.words, [&] { return m.out.print(operand); },
                                std::move(residual), how)
                          : before.convert(m.result.words, std::move(residual), how);
  before.add(is_named ? cat("csp_machine::return_named<", result.type, ">(csp_frame, ",
                            result.lambda, ", ", holder_of_result(m, named->second), ");")
                      : cat(store(result, "csp_frame.result"), ";"));
  return result.type;
}

}  // namespace

text lower_discarded(machine& m, span tokens) {
  hoisted_code before(m, tokens.begin, tokens);
  text residual = residual_of(m, before, tokens);
  const full_expression_plan* const plan = m.variant->expression_in(tokens);
  if (plan == nullptr || plan->tokens != tokens ||
      !std::get<value_ptr>(plan->content)->is_in_slot())
    before.add(cat("static_cast<void>(", std::move(residual), ");"));
  return braced(before);
}

text lower_condition(machine& m, span tokens) {
  hoisted_code before(m, tokens.begin, tokens);
  m.names_condition = true;
  before.add_if_reached(
      cat("csp_condition = static_cast<bool>((", residual_of(m, before, tokens), "));"));
  return braced(before);
}

evaluation deduce_by_plan(hoisted_code& before, const full_expression_plan* plan, text placeholder,
                          llvm::function_ref<text()> as_written, text residual, wrapping how) {
  using deduction = full_expression_plan::deduction;
  const deduction source = plan != nullptr ? plan->type : deduction::from_residual;
  if (source == deduction::as_written) {
    return before.convert(before.deduce(std::move(placeholder), as_written(), how).type,
                          std::move(residual), wrapping::lambda);
  }
  return before.deduce(source == deduction::by_value ? "auto" : std::move(placeholder),
                       std::move(residual), how);
}

text lower_return(machine& m, span tokens) {
  if (tokens.end - tokens.begin == 2) return return_finished;
  hoisted_code before(m, tokens.begin, tokens);
  const text type = make_result(m, before, tokens);
  if (m.result.is_deduced) before.add(m.note_result(type));
  return cat("{", before.code(), before.end(), " ", return_finished, " }");
}

}  // namespace cspc
