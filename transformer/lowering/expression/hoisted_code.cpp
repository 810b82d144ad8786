#include "lowering/expression/hoisted_code.hpp"

#include <clang/Basic/CharInfo.h>

namespace cspc {
namespace {

constexpr const char* return_parked = "return csp_step{csp_machine::parked};";

}  // namespace

text slot::tell_owner(const char* member, text address) const {
  return cat(owner, ".", member, "(", std::move(address), ", csp_machine::destroyer<", type, ">)");
}

hoisted_code::hoisted_code(machine& owner, token_index anchor, span written)
    : m_(owner), anchor_(anchor), allows_decltype_(allows_decltype(owner, written)) {}

void hoisted_code::add(text statement) {
  if (!statement.empty()) code_ += cat(m_.out.line_at(anchor_), std::move(statement));
}

std::string hoisted_code::name_type(text type) {
  std::string name = type.spelling();
  if (llvm::StringRef(name).starts_with("csp_") && clang::isValidAsciiIdentifier(name)) return name;
  name = m_.fresh("type");
  add(cat("using ", name, " = ", std::move(type), ";"));
  return name;
}

evaluation hoisted_code::convert(text type, text value, wrapping how) {
  if (how == wrapping::bare && !m_.needs_lambdas) return {std::move(type), std::move(value)};
  const std::string lambda = m_.fresh("evaluate");
  add(m_.evaluation_lambda(lambda, std::move(type), std::move(value)));
  return {"decltype(" + lambda + "())", lambda + "()", lambda};
}

evaluation hoisted_code::evaluate(text value, wrapping how) {
  return deduce({}, cat("(", std::move(value), ")"), how);
}

/// With no `placeholder`, the type is the value's own.
evaluation hoisted_code::deduce(text placeholder, text value, wrapping how) {
  text unevaluated = value.unevaluated();
  if (how == wrapping::bare && !m_.needs_lambdas && allows_decltype_ &&
      spelling_allows_decltype(unevaluated)) {
    // The comma keeps a name from meaning its declaration, or GCC from demanding its capture.
    text exact = cat("decltype(void(), ", std::move(unevaluated), ")");
    if (std::optional<text> type = placeholder.empty() ? exact : deduced_from(placeholder, exact))
      return {name_type(std::move(*type)), std::move(value)};
  }
  return convert(placeholder.empty() ? "decltype(auto)" : std::move(placeholder), std::move(value),
                 wrapping::lambda);
}

std::string hoisted_code::reserve_slot(const char* kind, const std::string& type,
                                       slot_owner owner) {
  const bool among_locals = owner == slot_owner::variable;
  std::string& extent = among_locals ? m_.locals : extent_;
  const std::string name = m_.fresh("slot");
  add(m_.declare_slot(name, cat("csp_machine::", kind, "<", type, ", ", extent,
                                among_locals ? ", csp_machine::region::locals>" : ">")));
  extent = name + ".next";
  return among_locals ? name + ".at(csp_frame.origin)" : "csp_frame.origin + " + name + ".offset";
}

std::string hoisted_code::owner_for(slot_owner owner) {
  if (owner == slot_owner::variable) {
    extension_->has_destructors = true;
    return extension_->name;
  }
  if (temporaries_.empty()) {
    temporaries_ = m_.fresh("temporaries");
    const std::string head = reserve_slot("trivial_slot", "csp_machine::cleanup*", owner);
    add(cat("csp_machine::temporaries ", temporaries_, "(csp_frame, ", head, ");"));
  }
  return temporaries_;
}

void hoisted_code::begin_extension() {
  if (extension_) return;
  extension_ = extension{m_.fresh("extended"), m_.locals};
  m_.locals = extension_->name + "_slot.next";
}

text hoisted_code::declare_extension() const {
  const auto& [name, after, has_destructors] = *extension_;
  const text type = has_destructors ? cat("csp_machine::trivial_slot<csp_machine::cleanup*, ",
                                          after, ", csp_machine::region::locals>")
                                    : cat("csp_machine::no_slot<", after, ">");
  return cat(m_.out.line_at(anchor_), m_.declare_slot(name + "_slot", type),
             has_destructors ? cat(" csp_machine::temporaries ", name, "(csp_frame, ", name,
                                   "_slot.at(csp_frame.origin));")
                             : text());
}

slot hoisted_code::declare_slot(text type, slot_needs needs) {
  if (needs.owner == slot_owner::variable) begin_extension();
  slot made{name_type(std::move(type)), {}, {}};
  if (needs.ending == cleanup::destructor)
    made.owner = owner_for(needs.owner);
  else
    add(m_.check_no_destructor(made.type));
  made.place =
      reserve_slot(made.owner.empty() ? "trivial_slot" : "owned_slot", made.type, needs.owner);
  if (!made.owner.empty() && needs.owner == slot_owner::full_expression)
    to_destroy_.push_back(made);
  return made;
}

void hoisted_code::adopt(const slot& filled) {
  if (!filled.owner.empty()) add_if_reached(cat(filled.tell_owner("adopt", filled.place), ";"));
}

text hoisted_code::fill(const slot& empty, const evaluation& value) {
  text address = store({empty.type, value.code, value.lambda}, empty.place);
  return empty.owner.empty() ? address : empty.tell_owner("adopt", std::move(address));
}

slot hoisted_code::spill(evaluation value, slot_needs needs) {
  slot made = declare_slot(std::move(value.type), needs);
  add_if_reached(cat(fill(made, value), ";"));
  return made;
}

std::string hoisted_code::spill_until_the_park(const evaluation& value) {
  std::string name = m_.fresh("passed");
  add(cat(value.type, " ", name, "{}; if (", reached, ") ", name, " = ", value.code, ";"));
  return name;
}

text hoisted_code::spill_later(evaluation value, slot_needs needs) {
  const slot made = declare_slot(std::move(value.type), needs);
  // Calls and not commas, which GCC would move ahead of the other operands.
  return text::evaluated_or(cat("csp_machine::load<", made.type, ">(", fill(made, value), ")"),
                            made.value());
}

std::string hoisted_code::spill_condition(text condition) {
  const std::string outer = std::exchange(reached, while_running);
  const text test = cat(outer == while_running ? "" : outer + " && ", "static_cast<bool>(",
                        std::move(condition), ")");
  const slot made = spill(convert("bool", test, wrapping::bare), {cleanup::none});
  reached = outer;
  return made.value();
}

text hoisted_code::wait(llvm::StringRef primitive, text arguments, span tokens) {
  // The operation's default argument notes the line that the call is on.
  const evaluation operation = evaluate(cat("csp_ops::", primitive, std::move(arguments)));
  const std::string type = name_type(operation.type);
  const std::string place = reserve_slot("operation_slot", type, slot_owner::full_expression);
  const std::string name = m_.fresh(primitive);
  add(cat("csp_machine::waiting<", type, "> ", name, "{csp_frame, ", place, "};"));
  add_if_reached(cat("::new (", place, ") ", type, "(", operation.code, ");"));
  add(cat("if (", m_.is_long ? "csp_machine::outlined::parks(" + name + ", " : name + ".parks(",
          m_.add_park({tokens, primitive.str()}), ", ", reached, ")) ", return_parked));
  return name + ".finish()";
}

void hoisted_code::call(twin_call made, state_summary state) {
  text defaults;
  if (made.uses_default_arguments) {
    defaults = cat(" const csp_machine::default_arguments csp_defaults(",
                   owner_for(slot_owner::full_expression), ".list());");
  }
  const std::size_t park = m_.add_call(std::move(state));
  const char* const helpers =
      m_.is_long && !made.is_embedded ? "csp_machine::outlined::" : "csp_machine::";
  add_if_reached(cat("{ const auto csp_site = ", helpers, "begin_",
                     made.is_embedded ? "embedded_" : "", "call(csp_frame, ", park, ", ",
                     std::move(made.result_place), made.is_embedded ? ", " + extent_ : "", ");",
                     std::move(defaults)));
  add(cat("auto csp_outcome = ", std::move(made.code), ";"));
  add(m_.check(cat("csp_machine::gives<decltype(csp_outcome), ", std::move(made.result_type), ">"),
               "the result of a call"));
  if (made.is_embedded)
    add(m_.reserve("csp_machine::with_room_for<decltype(csp_outcome), " + extent_ + ">"));
  add(cat("if (!csp_outcome.finished) { csp_frame.leaving = true; ", return_parked, " } } else ",
          helpers, "return_to(csp_frame, ", park, ");"));
  if (made.is_embedded) reserved_ = extent_;
}

text hoisted_code::code() {
  if (extent_ != reserved_) add(m_.reserve(extent_));
  return cat(extension_ ? declare_extension() : text(), std::move(code_));
}

text hoisted_code::end() const {
  if (temporaries_.empty()) return {};
  text code;
  for (const slot& each : llvm::reverse(to_destroy_))
    code += cat(" ", each.tell_owner("end_if_newest", each.place), ";");
  return cat(std::move(code), " ", temporaries_, ".end();");
}

}  // namespace cspc
