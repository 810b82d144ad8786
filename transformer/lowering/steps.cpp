#include "lowering/steps.hpp"

namespace cspc {

steps::steps(machine& owner, token_index anchor) : m_(owner), anchor_(anchor) {}

void steps::add(text statement) {
  if (!statement.empty()) code_ += cat(m_.out.line_at(anchor_), std::move(statement));
}

std::string steps::declare_maker(text type, text value) {
  std::string name = m_.fresh("e");
  add(maker(name, std::move(type), std::move(value)));
  return name;
}

steps::owner& steps::owner_of(std::optional<owner>& list, std::string& extent) {
  if (!list) {
    list = owner{m_.fresh("x"), extent};
    extent = list->name + ".next";
    if (&list == &temporaries_) before_temporaries_ = std::exchange(code_, {});
  }
  return *list;
}

std::string steps::declare_slot(text type, slot_needs needs) {
  const bool among_locals = needs.extended && extends_;
  std::string& extent = among_locals ? m_.locals : extent_;
  owner& list = owner_of(among_locals ? extended_ : temporaries_, extent);
  list.has_destructors |= needs.destructor;
  std::string name = m_.fresh("t");
  add(cat("auto ", name, " = csp_m::hold<", std::move(type), ", ", extent, ">(", list.name, ");"));
  extent = name + ".next";
  return name;
}

std::string steps::declare_slot_for(const std::string& made_by, slot_needs needs) {
  return declare_slot(cat("decltype(", made_by, "())"), needs);
}

std::string steps::keep(const std::string& made_by, slot_needs needs) {
  std::string slot = declare_slot_for(made_by, needs);
  code_ += cat(" if (", reached, ") ", slot, ".make(", made_by, ");");
  return slot;
}

std::string steps::keep_condition(text condition) {
  const std::string outer = std::exchange(reached, while_running);
  const text test = cat(outer == while_running ? "" : outer + " && ", "static_cast<bool>(",
                        std::move(condition), ")");
  const std::string slot = keep(declare_maker("bool", test), {false});
  reached = outer;
  return slot + ".get()";
}

void steps::begin_extension() {
  if (extends_) owner_of(extended_, m_.locals);
}

text steps::temporaries_list() {
  owner_of(temporaries_, extent_).has_destructors = true;
  return temporaries_->name + ".list()";
}

void steps::park_if(text condition) {
  add(cat("if (", std::move(condition), ") return csp_step::parked();"));
}

text steps::wait(text operation, state_summary state) {
  const std::string made_by = declare_maker("auto", std::move(operation));

  const std::string name = m_.fresh("w");
  add(cat("csp_m::waiting<decltype(", made_by, "()), ", extent_, "> ", name, "(csp_f);"));
  extent_ = name + ".next";
  park_if(cat(name, ".parks(", m_.add_park(std::move(state)), ", ", reached, ", ", made_by, ")"));
  return name + ".finish()";
}

void steps::call(text make_frame, const text& result, state_summary state) {
  park_if(cat("csp_m::call_parks(csp_f, ", m_.add_call(std::move(state)), ", ", reached, ", ",
              result, ", [&] { ", std::move(make_frame), " })"));
}

void steps::borrow(text action, const text& copies, state_summary state) {
  const std::string name = m_.fresh("b");
  add(cat("auto ", name, " = [&", copies.empty() ? "" : ", ", copies, "] { ", std::move(action),
          " };"));
  add_if_reached(cat(wait(cat("csp_m::borrowing(csp_f, ", name, ")"), std::move(state)), ";"));
}

text steps::declare(const owner& list, const char* region) {
  return cat("csp_m::", list.has_destructors ? "" : "trivial_",
             "temporaries<csp_m::region::", region, ", ", list.after, "> ", list.name, "(csp_f);");
}

text steps::code() {
  text all;
  if (extended_) all += cat(m_.out.line_at(anchor_), declare(*extended_, "locals"));
  all += std::move(before_temporaries_);
  if (temporaries_) all += cat(m_.out.line_at(anchor_), declare(*temporaries_, "temporaries"));
  all += std::move(code_);
  if (extent_ != "0") all += cat(m_.out.line_at(anchor_), m_.reserve(extent_));
  return all;
}

text steps::end() const {
  return temporaries_ && temporaries_->has_destructors ? cat(" ", temporaries_->name, ".end();")
                                                       : text();
}

}  // namespace cspc
