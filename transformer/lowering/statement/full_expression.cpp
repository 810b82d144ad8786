#include "lowering/statement/full_expression.hpp"

#include "lowering/expression/expression_printer.hpp"
#include "lowering/statement/locals.hpp"

namespace cspc {
namespace {

text braced(prelude& before) { return cat("{", before.code(), " }"); }

/// `tokens`, with the remainder in place of the expression if that is split.
text remainder_of(machine& m, prelude& before, span tokens) {
  const full_expression_plan* const plan = m.variant->expression_in(tokens);
  if (plan == nullptr) return m.out.print(tokens);
  text code = expression_printer(m, before).value(*std::get<value_ptr>(plan->content));
  return m.out.print(tokens, {{plan->tokens, std::move(code)}});
}

text returning(machine& m, const text& type) {
  return cat("return csp_machine::returning<csp_step, ", m.add_return(), ", ", type, ">::");
}

}  // namespace

text lower_discarded(machine& m, span tokens) {
  prelude before(m, tokens.begin);
  before.add(cat("static_cast<void>(", remainder_of(m, before, tokens), ");"));
  return braced(before);
}

text lower_condition(machine& m, span tokens) {
  prelude before(m, tokens.begin);
  m.names_condition = true;
  before.add_if_reached(
      cat("csp_condition = static_cast<bool>((", remainder_of(m, before, tokens), "));"));
  return braced(before);
}

text type_for(prelude& before, const full_expression_plan& plan, text declared, text as_written) {
  using deduction = full_expression_plan::deduction;
  if (plan.type == deduction::from_remainder) return declared;
  if (plan.type == deduction::by_value) return "auto";
  return cat("decltype(", before.declare_evaluation(std::move(declared), std::move(as_written)),
             "())");
}

text lower_return(machine& m, span tokens) {
  const span operand{tokens.begin + 1, tokens.end - 1};
  if (operand.empty()) return "return csp_step::done();";
  prelude before(m, tokens.begin);
  const full_expression_plan* const plan = m.variant->expression_in(operand);
  if (const build_ptr* const object =
          plan != nullptr ? std::get_if<build_ptr>(&plan->content) : nullptr) {
    expression_printer split(m, before);
    const text type = m.result.is_deduced
                          ? cat("::std::remove_cv_t<", split.type_of(plan->tokens), ">")
                          : m.result.words;
    split.construct(**object, {"csp_frame.result", type});
    before.add(cat(returning(m, type), "done();"));
    return braced(before);
  }
  text type = m.result.words;
  if (plan != nullptr && plan->type != full_expression_plan::deduction::from_remainder)
    type = type_for(before, *plan, std::move(type), m.out.print(operand));
  const std::string evaluation =
      before.declare_evaluation(std::move(type), remainder_of(m, before, operand));
  const auto named = m.known.returns_in_place.find(tokens.begin);
  before.add(
      cat(returning(m, "decltype(" + evaluation + "())"), "from(csp_frame, ", evaluation,
          named != m.known.returns_in_place.end() ? ", " + holder_of_result(m, named->second) : "",
          ");"));
  return braced(before);
}

}  // namespace cspc
