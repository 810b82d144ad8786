#include "lowering/expression/expression_printer.hpp"

#include "plan/expression/packs.hpp"

#include <llvm/Support/SaveAndRestore.h>

namespace cspc {
namespace {

/// Until the printer's current scope ends, the expansion's packs print as their `element`.
void select_element(machine& m, span expansion, unsigned element) {
  for (const auto& [at, pack] : packs_in(expansion, m.file.code)) {
    const span type_of_it{at - 2, at + 2};
    if (m.file.code.declared_type_uses.count(type_of_it) != 0) {
      m.out.replace(type_of_it,
                    cat("csp_machine::nth_type<", element, ", ", m.out.print(type_of_it), "...>"));
    } else if (llvm::isa<clang::VarDecl>(pack)) {
      m.out.replace(only(at),
                    cat("csp_machine::nth<", element, ">(", m.tokens.spelling(at), "...)"));
    } else {
      m.out.replace(only(at), cat("csp_machine::",
                                  llvm::isa<clang::TypeDecl>(pack) ? "nth_type<" : "nth_value<",
                                  element, ", ", m.tokens.spelling(at), "...>"));
    }
  }
}

std::string running_and(const std::string& condition) {
  return while_running + (" && " + condition);
}

}  // namespace

std::vector<replacement> replacements_for(llvm::ArrayRef<operand_plan> operands,
                                          llvm::ArrayRef<text> codes) {
  std::vector<replacement> all;
  for (std::size_t i = 0; i < operands.size(); ++i) {
    if (operands[i].source.element == 0)
      all.push_back({operands[i].source.extent(), codes[i]});
    else
      all.back().code += cat(", ", codes[i]);
  }
  return all;
}

text as_argument(const operand& given, text code) {
  return operator_of(*given.node.written) == clang::OO_Comma ? cat("(", std::move(code), ")")
                                                             : code;
}

expression_printer::residual expression_printer::print(const value_plan& plan) {
  return std::visit([&](const auto& what) { return this->print(plan.tokens, what); }, plan.what);
}

text expression_printer::print(const operand_plan& given) {
  text code;
  within(given.source, [&] { code = value(*given.value); });
  return code;
}

std::vector<text> expression_printer::print(const operand_plans& operands) {
  std::vector<text> codes(operands.all.size());
  for (const std::size_t i : operands.order)
    codes[i] = as_argument(operands.all[i].source, print(operands.all[i]));
  return codes;
}

expression_printer::residual expression_printer::print(span tokens, const action::leave& /*what*/) {
  return {m_.out.print(tokens)};
}

expression_printer::residual expression_printer::print(span tokens, const action::rebuild& what) {
  const std::vector<text> codes = print(what.operands);
  return {m_.out.print(tokens, replacements_for(what.operands.all, codes))};
}

expression_printer::residual expression_printer::print(span tokens, const action::wait& what) {
  const std::vector<text> codes = print(what.operands);
  find_place_for(tokens);
  const text arguments =
      what.template_arguments.valid() ? m_.out.print(what.template_arguments) : text();
  return {before_.wait(what.operation, cat(arguments, "(", comma_separated(codes), ")"), tokens)};
}

expression_printer::residual expression_printer::print(span tokens,
                                                       const action::assign_result& what) {
  text place;
  const auto find_place = [&] { place = print(what.place); };
  place_finders_.emplace(what.call, find_place);
  const text result = print(what.value);
  place_finders_.erase(what.call);
  return {m_.out.print(tokens, replacements_for({what.place, what.value}, {place, result}))};
}

void expression_printer::find_place_for(span call) {
  if (const auto finder = place_finders_.find(call); finder != place_finders_.end())
    finder->second();
}

expression_printer::residual expression_printer::print(span tokens, const action::spill& what) {
  evaluation source = evaluate(what.type, value(*what.source), tokens);
  if (what.when == action::spill::moment::in_residual)
    return {before_.spill_later(std::move(source), what.needs)};
  const slot spilled = before_.spill(std::move(source), what.needs);
  return {spilled.value(), spilled.type};
}

expression_printer::residual expression_printer::print(span /*tokens*/,
                                                       const action::apply_arrow& what) {
  return {cat("(", value(*what.object), ").operator->()")};
}

expression_printer::residual expression_printer::print(span tokens,
                                                       const action::cast_as_written& what) {
  // By way of `void*`, since GCC drops a cast that changes only attributes.
  text spilled = value(*what.source);
  if (what.is_copy) {
    return {cat("static_cast<decltype(+(", m_.out.print(tokens), "))>(csp_machine::untyped(",
                std::move(spilled), "))")};
  }
  return {cat("(*static_cast<decltype(__builtin_addressof(", m_.out.print(tokens),
              "))>(csp_machine::place_of(", std::move(spilled), ")))")};
}

expression_printer::residual expression_printer::print(span tokens, const action::choose& what) {
  std::vector<text> codes(what.operands.size());
  codes[0] = choose(
      *what.operands[0].value, [&] { codes[1] = print(what.operands[1]); },
      [&] { codes[2] = print(what.operands[2]); });
  return {m_.out.print(tokens, replacements_for(what.operands, codes))};
}

expression_printer::residual expression_printer::print(span /*tokens*/,
                                                       const action::sequence& what) {
  text left = value(*what.left);
  if (what.joint != clang::BO_Comma)
    return {short_circuit(what.joint, std::move(left), [&] { return value(*what.right); })};
  discard(std::move(left));
  return {cat("(", value(*what.right), ")")};
}

expression_printer::residual expression_printer::print(span /*tokens*/, const action::fold& what) {
  const std::string symbol = " " + clang::BinaryOperator::getOpcodeStr(what.joint).str() + " ";
  const auto element = [&](std::size_t i) { return cat("(", print(what.elements[i]), ")"); };
  text result = element(0);
  std::size_t open = 0;
  for (std::size_t i = 1; i < what.elements.size(); ++i) {
    if (what.joint == clang::BO_Comma) {
      before_.spill(before_.evaluate(std::move(result), wrapping::lambda), {});  // It may be void.
      result = element(i);
    } else if (clang::BinaryOperator::isLogicalOp(what.joint)) {
      result = short_circuit(what.joint, std::move(result), [&] { return element(i); });
    } else if (what.is_right_fold) {
      result += cat(symbol, "(", element(i));
      ++open;
    } else {
      if (i > 1) result = before_.spill(before_.evaluate(std::move(result)), {}).value();
      result += cat(symbol, element(i));
    }
  }
  return {cat("(", std::move(result), std::string(open + 1, ')'))};
}

/// Guards the hoisted code of each arm, and gives the spilled condition.
std::string expression_printer::choose(const value_plan& condition,
                                       llvm::function_ref<void()> if_true,
                                       llvm::function_ref<void()> if_false) {
  const std::string chosen = before_.spill_condition(value(condition));
  const std::string outer = std::exchange(before_.reached, running_and(chosen));
  if_true();
  // Keeping the opposite too stops conditions from growing with the length of a chain.
  before_.reached = outer;
  before_.reached =
      running_and(outer == while_running ? "!" + chosen : before_.spill_condition("!" + chosen));
  if_false();
  before_.reached = outer;
  return chosen;
}

text expression_printer::short_circuit(clang::BinaryOperatorKind joint, text left,
                                       llvm::function_ref<text()> right) {
  const bool is_and = joint == clang::BO_LAnd;
  const std::string goes_on = before_.spill_condition(
      is_and ? std::move(left) : cat("!static_cast<bool>(", std::move(left), ")"));
  const llvm::SaveAndRestore guarded(before_.reached, running_and(goes_on));
  return cat(is_and ? "(" : "(!", goes_on, is_and ? " && " : " || ", "static_cast<bool>(", right(),
             "))");
}

void expression_printer::discard(text code) {
  before_.add_if_reached(cat("static_cast<void>(", std::move(code), ");"));
}

evaluation expression_printer::evaluate(const spill_type& type, text code, span tokens) {
  const bool has_a_value =
      m_.known.all(tokens, [](const occurrence& each) { return !each.type()->isVoidType(); });
  const wrapping how = has_a_value ? wrapping::bare : wrapping::lambda;
  if (type.how == spill_type::kind::exact) return before_.evaluate(std::move(code), how);
  if (type.how == spill_type::kind::copy) return before_.deduce("auto", std::move(code), how);
  return before_.convert(name_of(type), std::move(code), wrapping::lambda);
}

text expression_printer::name_of(const spill_type& type) {
  switch (type.how) {
    case spill_type::kind::exact: return "decltype(auto)";
    case spill_type::kind::copy: return "auto";
    case spill_type::kind::named:
      return m_.source.function->isDependentContext()
                 ? cat("csp_machine::deferred<", type.name, ", csp_key>")
                 : cat("csp_machine::same<", type.name, ">");
    case spill_type::kind::of_expression: return type_of(type.source);
    case spill_type::kind::channel_element:
      return cat("::csp::detail::element_t<", type_of(type.source), ">");
    case spill_type::kind::referent: return referent_;
  }
  llvm_unreachable("every kind is handled");
}

text expression_printer::type_of(span tokens) { return before_.type_of(m_.out.print(tokens)); }

void expression_printer::within(const operand& selected, llvm::function_ref<void()> make) {
  if (!selected.expansion.valid()) return make();
  if (selected.element == 0) check_pack_size(selected.expansion, selected.element_count);
  const printer::scope element(m_.out);
  select_element(m_, selected.expansion, selected.element);
  make();
}

void expression_printer::check_pack_size(span expansion, unsigned size) {
  const std::string pack = first_pack_in(expansion, m_.file.code);
  if (!pack.empty())
    before_.add(m_.check(cat("sizeof...(", pack, ") == ", size), "the size of a pack"));
}

}  // namespace cspc
