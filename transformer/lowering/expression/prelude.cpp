#include "lowering/expression/prelude.hpp"

namespace cspc {

prelude::prelude(machine& owner, token_index anchor) : m_(owner), anchor_(anchor) {}

void prelude::add(text statement) {
  if (!statement.empty()) code_ += cat(m_.out.line_at(anchor_), std::move(statement));
}

std::string prelude::declare_evaluation(text type, text value) {
  std::string name = m_.fresh("evaluate");
  add(m_.evaluation_lambda(name, std::move(type), std::move(value)));
  return name;
}

prelude::owner& prelude::owner_of(std::optional<owner>& list, std::string& extent) {
  if (!list) {
    list = owner{m_.fresh("temporaries"), extent};
    extent = list->name + ".next";
    if (&list == &temporaries_) before_temporaries_ = std::exchange(code_, {});
  }
  return *list;
}

std::string prelude::declare_slot(text type, slot_needs needs) {
  const bool among_locals = needs.owner == slot_owner::variable;
  std::string& extent = among_locals ? m_.locals : extent_;
  owner& list = owner_of(among_locals ? extended_ : temporaries_, extent);
  list.has_destructors |= needs.ending == cleanup::destructor;
  std::string name = m_.fresh("kept");
  if (!list.has_destructors) add(m_.check_no_destructor(type));
  add(cat("auto ", name, " = csp_machine::hold<", std::move(type), ", ", extent, ">(", list.name,
          ");"));
  extent = name + ".next";
  if (needs.ending == cleanup::destructor) list.to_destroy.emplace_back(name);
  return name;
}

std::string prelude::declare_slot_for(const std::string& evaluation, slot_needs needs) {
  return declare_slot(cat("decltype(", evaluation, "())"), needs);
}

std::string prelude::keep(const std::string& evaluation, slot_needs needs) {
  std::string slot = declare_slot_for(evaluation, needs);
  code_ += cat(" if (", reached, ") ", slot, ".make(", evaluation, ");");
  return slot;
}

std::string prelude::keep_until_the_park(const std::string& evaluation) {
  std::string name = m_.fresh("passed");
  add(cat("decltype(", evaluation, "()) ", name, "{}; if (", reached, ") ", name, " = ", evaluation,
          "();"));
  return name;
}

text prelude::keep_later(const std::string& evaluation, slot_needs needs) {
  return cat(declare_slot_for(evaluation, needs), ".make(", evaluation, ")");
}

std::string prelude::keep_condition(text condition) {
  const std::string outer = std::exchange(reached, while_running);
  const text test = cat(outer == while_running ? "" : outer + " && ", "static_cast<bool>(",
                        std::move(condition), ")");
  const std::string slot = keep(declare_evaluation("bool", test), {cleanup::none});
  reached = outer;
  return slot + ".get()";
}

void prelude::begin_extension() { owner_of(extended_, m_.locals); }

text prelude::temporaries_list() {
  owner_of(temporaries_, extent_).has_destructors = true;
  return temporaries_->name + ".list()";
}

void prelude::park_if(text condition) {
  add(cat("if (", std::move(condition), ") return csp_step::parked();"));
}

text prelude::wait(llvm::StringRef primitive, text arguments, span tokens) {
  // The operation's default argument notes the line that the call is on.
  const std::string evaluation =
      declare_evaluation("auto", cat("csp_ops::", primitive, std::move(arguments)));
  const std::string name = m_.fresh(primitive);
  add(cat("csp_machine::waiting<decltype(", evaluation, "()), ", extent_, "> ", name,
          "(csp_frame);"));
  extent_ = name + ".next";
  park_if(cat(name, ".parks(", m_.add_park({tokens, primitive.str()}), ", ", reached, ", ",
              evaluation, ")"));
  return name + ".finish()";
}

void prelude::call(const std::string& entry, const text& result, callee_frame frame,
                   state_summary state) {
  text room;
  if (frame == callee_frame::embedded) {
    room = cat(", ", declare_slot(cat("typename decltype(", entry, "({}))::room"), {cleanup::none}),
               ".place()");
  }
  park_if(cat("csp_machine::call_parks(csp_frame, ", m_.add_call(std::move(state)), ", ", reached,
              ", ", result, ", ", entry, std::move(room), ")"));
}

text prelude::declare(const owner& list, const char* region) {
  return cat("csp_machine::", list.has_destructors ? "" : "trivial_",
             "temporaries<csp_machine::region::", region, ", ", list.after, "> ", list.name,
             "(csp_frame);");
}

text prelude::code() {
  text all;
  if (extended_) all += cat(m_.out.line_at(anchor_), declare(*extended_, "locals"));
  all += std::move(before_temporaries_);
  if (temporaries_) all += cat(m_.out.line_at(anchor_), declare(*temporaries_, "temporaries"));
  all += std::move(code_);
  if (extent_ != "0") all += cat(m_.out.line_at(anchor_), m_.reserve(extent_));
  return all;
}

text prelude::end() const {
  if (!temporaries_ || !temporaries_->has_destructors) return {};
  const std::vector<text> newest_first(temporaries_->to_destroy.rbegin(),
                                       temporaries_->to_destroy.rend());
  return cat(" ", temporaries_->name, ".end(", comma_separated(newest_first), ");");
}

}  // namespace cspc
