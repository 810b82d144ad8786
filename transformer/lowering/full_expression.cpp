#include "lowering/full_expression.hpp"

#include "lowering/locals.hpp"

namespace cspc {
namespace {

text braced(steps& before) { return cat("{", before.code(), " }"); }

text borrowed_block(machine& m, span tokens, text action, obstacle cause) {
  steps before(m, tokens.begin);
  before.borrow(std::move(action), {}, borrowed_state(tokens, std::move(cause)));
  return braced(before);
}

text borrowed_condition(machine& m, span tokens, text condition, obstacle cause) {
  steps before(m, tokens.begin);
  const std::string slot = before.declare_slot("bool", {false});
  before.borrow(cat("::new (", slot, ".place()) bool(", std::move(condition), ");"), slot,
                borrowed_state(tokens, std::move(cause)));
  before.add_if_reached("csp_test = " + slot + ".get();");
  return braced(before);
}

text returning(machine& m, const text& type) {
  return cat("return csp_m::returning<csp_step, ", m.add_return(), ", ", type, ">::");
}

void return_value(machine& m, steps& before, text value) {
  const std::string made_by = before.declare_maker(m.result_type, std::move(value));
  before.add(cat(returning(m, "decltype(" + made_by + "())"), "from(csp_f, ", made_by, ");"));
}

}  // namespace

text lower_discarded(machine& m, const clang::Expr& whole, span tokens) {
  steps before(m, tokens.begin);
  auto failure =
      try_splitting(m, whole, tokens, before, [&](expression& split, const occurrence& top) {
        before.add(cat("static_cast<void>(",
                       m.out.print(tokens, {{top.tokens, split.value(top, false)}}), ");"));
      });
  if (!failure) return braced(before);
  return borrowed_block(m, tokens, cat("static_cast<void>(", m.out.print(tokens), ");"),
                        std::move(*failure));
}

text lower_condition(machine& m, const clang::Expr& whole, span tokens) {
  steps before(m, tokens.begin);
  auto failure =
      try_splitting(m, whole, tokens, before, [&](expression& split, const occurrence& top) {
        before.add_if_reached(cat("csp_test = static_cast<bool>((",
                                  m.out.print(tokens, {{top.tokens, split.value(top, false)}}),
                                  "));"));
      });
  if (!failure) return braced(before);
  return borrowed_condition(m, tokens, cat("(", m.out.print(tokens), ")"), std::move(*failure));
}

text borrow_for(machine& m, token_index anchor, text action, const obstacle& cause) {
  return borrowed_block(m, only(anchor), std::move(action), cause);
}

text borrow_for_condition(machine& m, token_index anchor, text condition, const obstacle& cause) {
  return borrowed_condition(m, only(anchor), std::move(condition), cause);
}

text lower_return(machine& m, const clang::ReturnStmt& statement, span tokens) {
  if (statement.getRetValue() == nullptr) return "return csp_step::done();";
  const span operand{tokens.begin + 1, tokens.end - 1};
  steps before(m, tokens.begin);
  if (!m.known.parks_in(operand)) {
    return_value(m, before, m.out.print(operand));
    return braced(before);
  }
  auto failure = try_splitting(
      m, *statement.getRetValue(), operand, before, [&](expression& split, const occurrence& top) {
        if (!split.needs_destination(top) || !m.all(top.tokens, &occurrence::initialises_object) ||
            m.any(top.tokens, &occurrence::converted)) {
          return_value(m, before, m.out.print(operand, {{top.tokens, split.value(top, false)}}));
          return;
        }
        const text type =
            m.result_is_deduced ? cat("std::remove_cv_t<", split.type_of(top), ">") : m.result_type;
        split.construct(top, {"csp_f.result", type});
        before.add(cat(returning(m, type), "done();"));
      });
  if (!failure) return braced(before);

  steps borrowing(m, tokens.begin);
  const std::string made_by = borrowing.declare_maker(m.result_type, m.out.print(operand));
  const text type = "decltype(" + made_by + "())";
  borrowing.borrow(cat("csp_m::store<", type, ">(csp_place, ", made_by, ");"),
                   "csp_place = csp_f.result, " + made_by,
                   borrowed_state(operand, std::move(*failure)));
  borrowing.add(cat(returning(m, type), "done();"));
  return braced(borrowing);
}

}  // namespace cspc
