// Objects that are built in their final place across a park.
#include "lowering/expression/expression_printer.hpp"

namespace cspc {

void expression_printer::construct(const build_plan& plan, const destination& target) {
  std::visit([&](const auto& how) { this->construct(how, target); }, plan.how);
}

void expression_printer::construct(const building::from_value& how, const destination& target) {
  const evaluation source = before_.convert(target.type, value(*how.value), wrapping::lambda);
  before_.add_if_reached(cat(store(source, target.place), ";"));
}

void expression_printer::construct(const building::by_call& how, const destination& target) {
  call(how.made, [&](const text& type) {
    before_.add(m_.check(cat("csp_machine::is_same_result<", target.type, ", ", type, ">"),
                         "the type of an object"));
    return target.place;
  });
}

void expression_printer::construct(const building::by_choice& how, const destination& target) {
  choose(
      *how.condition, [&] { construct(*how.if_true, target); },
      [&] { construct(*how.if_false, target); });
}

void expression_printer::construct(const building::after_discarding& how,
                                   const destination& target) {
  discard(value(*how.discarded));
  if (how.object != nullptr) construct(*how.object, target);
}

void expression_printer::construct(const building::by_elements& how, const destination& target) {
  std::vector<slot> finished;
  for (const building::by_elements::part& each : how.parts) {
    const std::string type = m_.fresh("element_type");
    const text object =
        cat("csp_machine::unbuilt<", target.type, ">(", target.place, ")", each.where.path);
    const destination own{cat("csp_machine::place_of(", object, ")"), type};
    before_.add(cat("using ", type, " = ::std::remove_cv_t<::std::remove_reference_t<decltype(",
                    object, ")>>;"));
    if (each.source) {
      within(*each.source, [&] { construct(*each.object, own); });
    } else {
      const text value = each.where.default_value.empty()
                             ? text()
                             : cat("static_cast<", type, ">(", each.where.default_value, ")");
      before_.add_if_reached(cat("::new (", own.place, ") ", type, "{", value, "};"));
    }
    if (!each.where.has_destructor) continue;
    finished.push_back(
        before_.spill(before_.evaluate(cat("csp_machine::part<", type, ">(", own.place, ")")), {}));
  }
  for (const slot& part : llvm::reverse(finished))
    before_.add_if_reached(cat(part.tell_owner("disown", part.place), ";"));
}

expression_printer::residual expression_printer::print(span /*tokens*/, const action::build& what) {
  const text type = name_of(what.type);
  const slot built = before_.declare_slot(type, what.needs);
  construct(*what.object, {built.place, built.type});
  before_.adopt(built);
  return {built.value(), built.type};
}

expression_printer::residual expression_printer::print(span /*tokens*/,
                                                       const action::spill_list& what) {
  text element;
  if (what.typical)
    within(*what.typical,
           [&] { element = cat("::std::decay_t<", name_of(what.element_type), ">"); });
  else
    element = name_of(what.element_type);
  const text array = cat("csp_machine::array_box<", std::move(element), "[", what.size, "]>");
  text stored;
  if (const auto* const pieces = std::get_if<build_ptr>(&what.contents)) {
    const slot built = before_.declare_slot(array, what.needs);
    construct(**pieces, {built.place, built.type});
    before_.adopt(built);
    stored = built.value();
  } else {
    text braces = cat("{", value(*std::get<value_ptr>(what.contents)), "}");
    stored = before_.spill_later(before_.convert(array, std::move(braces), wrapping::lambda),
                                 what.needs);
  }
  text list = cat("csp_machine::list_over(", std::move(stored), ")");
  if (what.spills_list_object)
    list =
        before_.spill_later(before_.evaluate(std::move(list)), {cleanup::none, what.needs.owner});
  return {what.needs_parentheses ? cat("(", list, ")") : list};
}

expression_printer::residual expression_printer::print(span /*tokens*/,
                                                       const action::allocate& what) {
  const std::string type = m_.fresh("new_type");
  before_.add(cat("using ", type, " = ", m_.out.print(what.type_name), ";"));
  const std::string storage =
      before_
          .spill(before_.evaluate(cat("csp_machine::allocation<", type, ", ",
                                      what.has_own_operators ? "true" : "false", ">()")),
                 {})
          .value();
  const text place = storage + ".place()";
  if (const auto* const in_place = std::get_if<action::allocate::in_place>(&what.contents)) {
    within(in_place->source, [&] { construct(*in_place->object, {place, type}); });
    return {before_.spill(before_.evaluate(storage + ".built()"), {cleanup::none}).value()};
  }
  const auto& operands = std::get<operand_plans>(what.contents);
  const std::vector<text> codes = print(operands);
  return {cat("(::new (", place, ") ", type,
              m_.out.print(what.initialiser, replacements_for(operands.all, codes)), ", ", storage,
              ".built())")};
}

}  // namespace cspc
