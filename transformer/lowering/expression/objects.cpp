// Objects that are built in their final place across a park.
#include "lowering/expression/expression_printer.hpp"

namespace cspc {

void expression_printer::construct(const build_plan& plan, const destination& target) {
  std::visit([&](const auto& how) { this->construct(how, target); }, plan.how);
}

void expression_printer::construct(const building::from_value& how, const destination& target) {
  const std::string evaluation = before_.declare_evaluation(target.type, value(*how.value));
  before_.add_if_reached(
      cat("csp_machine::store<", target.type, ">(", target.place, ", ", evaluation, ");"));
}

void expression_printer::construct(const building::by_call& how, const destination& target) {
  call(how.made, [&](const std::string& as_written) {
    before_.add(m_.check(
        cat("csp_machine::is_same_result<", target.type, ", decltype(", as_written, "())>"),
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
  std::vector<std::string> finished;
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
    finished.push_back(before_.keep(
        before_.declare_evaluation(cat("csp_machine::part<", type, ">(", own.place, ")")), {}));
  }
  for (const std::string& part : llvm::reverse(finished))
    before_.add_if_reached(part + ".disown();");
}

expression_printer::remainder expression_printer::print(span /*tokens*/,
                                                        const action::build& what) {
  const text type = name_of(what.type);
  const std::string slot = before_.declare_slot(type, what.needs);
  construct(*what.object, {slot + ".place()", type});
  before_.add_if_reached(slot + ".adopt();");
  return {slot + ".get()", slot};
}

expression_printer::remainder expression_printer::print(span /*tokens*/,
                                                        const action::keep_list& what) {
  text element;
  if (what.typical)
    within(*what.typical,
           [&] { element = cat("::std::decay_t<", name_of(what.element_type), ">"); });
  else
    element = name_of(what.element_type);
  const text array = cat("csp_machine::array_box<", std::move(element), "[", what.size, "]>");
  text stored;
  if (const auto* const pieces = std::get_if<build_ptr>(&what.contents)) {
    const std::string slot = before_.declare_slot(array, what.needs);
    construct(**pieces, {slot + ".place()", array});
    before_.add_if_reached(slot + ".adopt();");
    stored = slot + ".get()";
  } else {
    text braces = cat("{", value(*std::get<value_ptr>(what.contents)), "}");
    stored = before_.keep_later(before_.declare_evaluation(array, std::move(braces)), what.needs);
  }
  text list = cat("csp_machine::list_over(", std::move(stored), ")");
  if (what.keeps_list_object)
    list = before_.keep_later(before_.declare_evaluation(std::move(list)),
                              {cleanup::none, what.needs.owner});
  return {what.needs_parentheses ? cat("(", list, ")") : list};
}

expression_printer::remainder expression_printer::print(span /*tokens*/,
                                                        const action::allocate& what) {
  const std::string type = m_.fresh("new_type");
  before_.add(cat("using ", type, " = ", m_.out.print(what.type_name), ";"));
  const std::string storage =
      before_.keep(
          before_.declare_evaluation(cat("csp_machine::allocation<", type, ", ",
                                         what.has_own_operators ? "true" : "false", ">()")),
          {}) +
      ".get()";
  const text place = storage + ".place()";
  if (const auto* const in_place = std::get_if<action::allocate::in_place>(&what.contents)) {
    within(in_place->source, [&] { construct(*in_place->object, {place, type}); });
    return {before_.keep(before_.declare_evaluation(storage + ".built()"), {cleanup::none}) +
            ".get()"};
  }
  const auto& operands = std::get<operand_plans>(what.contents);
  const std::vector<text> codes = print(operands);
  return {cat("(::new (", place, ") ", type,
              m_.out.print(what.initialiser, replacements_for(operands.all, codes)), ", ", storage,
              ".built())")};
}

}  // namespace cspc
