#include "plan/invariants.hpp"

#include <clang/Basic/SourceManager.h>

#include <numeric>

namespace cspc {
namespace {

class plan_checker {
 public:
  plan_checker(const body_plan& plan, const token_stream& tokens) : plan_(plan), tokens_(tokens) {}

  std::string run() {
    for (const variant_plan& variant : plan_.variants) {
      token_index covered = 0;
      for (const auto& [first, whole] : variant.expressions) {
        current_ = whole.tokens;
        outermost_ = whole.outermost;
        require(covered <= first, "full-expressions do not overlap");
        covered = whole.tokens.end;
        check_any(whole.content);
      }
    }
    for (const auto& [at, site] : plan_.parks.sites) {
      current_ = at;
      require(site.how == park::kind::channel_loop || site.how == park::kind::iterator ||
                  states_.count(at) != 0,
              "each park that is lowered has a state");
    }
    return std::move(broken_);
  }

 private:
  void require(bool holds, const char* rule) {
    if (holds || !broken_.empty()) return;
    broken_ =
        "line " +
        std::to_string(tokens_.manager().getExpansionLineNumber(tokens_.location(current_.begin))) +
        ": " + rule;
  }

  template <class Variant>
  void check_any(const Variant& alternatives) {
    std::visit([this](const auto& each) { this->check(each); }, alternatives);
  }

  void check(const value_ptr& value) {
    require(value != nullptr, "each operand has a plan");
    if (value == nullptr) return;
    require(current_.contains(value->tokens), "an operand lies inside its expression");
    const span outer = std::exchange(current_, value->tokens);
    check_any(value->what);
    current_ = outer;
  }

  void check(const build_ptr& object) {
    require(object != nullptr, "each object has a plan");
    if (object != nullptr) check_any(object->how);
  }

  void check(slot_needs needs) {
    require(needs.owner <= outermost_, "only an initialiser extends the life of a temporary");
  }

  void check(const std::vector<operand_plan>& operands) {
    for (const operand_plan& each : operands) check(each.value);
  }

  void check(const operand_plans& operands) {
    std::vector<std::size_t> indices(operands.all.size());
    std::iota(indices.begin(), indices.end(), 0);
    require(std::is_permutation(indices.begin(), indices.end(), operands.order.begin(),
                                operands.order.end()),
            "each operand is evaluated once");
    check(operands.all);
  }

  void note_state(span at) {
    require(plan_.parks.at(at) != nullptr, "each state is a park that is lowered");
    states_.insert(at);
  }

  void check(const call_plan& made) {
    note_state(made.tokens);
    check(made.operands);
    if (!made.arguments) return;
    require(made.object_count + made.arguments->size() == made.operands.all.size(),
            "each argument has a plan");
    for (const auto& [passing, given] :
         llvm::zip(*made.arguments, llvm::drop_begin(made.operands.all, made.object_count))) {
      const bool in_slot = passing.how == argument_plan::form::in_slot;
      require(!in_slot || given.value->is_in_slot(), "an argument that is kept has a slot");
      require(in_slot || !passing.is_the_parameter, "a parameter is in a slot");
    }
  }

  void check(const action::leave& /*nothing*/) {}
  void check(const action::rebuild& what) { check(what.operands); }
  void check(const action::wait& what) {
    note_state(current_);
    check(what.operands);
  }
  void check(const action::call& what) {
    check(what.made);
    check(what.needs);
  }
  void check(const action::assign_result& what) {
    check(what.place.value);
    check(what.value.value);
    require(states_.count(what.call) != 0, "the place of a result is found at a park");
  }
  void check(const action::spill& what) {
    check(what.source);
    check(what.needs);
  }
  void check(const action::build& what) {
    require(what.type.how != spill_type::kind::exact && what.type.how != spill_type::kind::copy,
            "an object that is built in place has a known type");
    check(what.object);
    check(what.needs);
  }
  void check(const action::apply_arrow& what) { check(what.object); }
  void check(const action::cast_as_written& what) { check(what.source); }
  void check(const action::choose& what) {
    require(what.operands.size() == 3, "a choice has a condition and two arms");
    check(what.operands);
  }
  void check(const action::sequence& what) {
    check(what.left);
    check(what.right);
  }
  void check(const action::fold& what) {
    require(!what.elements.empty(), "a fold that is unrolled has elements");
    check(what.elements);
  }
  void check(const action::spill_list& what) {
    check_any(what.contents);
    check(what.needs);
  }
  void check(const action::allocate::in_place& what) { check(what.object); }
  void check(const action::allocate& what) { check_any(what.contents); }

  void check(const building::from_value& how) { check(how.value); }
  void check(const building::by_call& how) { check(how.made); }
  void check(const building::by_elements& how) {
    for (const building::by_elements::part& each : how.parts) {
      if (each.where.is_written) check(each.object);
    }
  }
  void check(const building::by_choice& how) {
    check(how.condition);
    check(how.if_true);
    check(how.if_false);
  }
  void check(const building::after_discarding& how) {
    check(how.discarded);
    if (how.object != nullptr) check(how.object);
  }

  const body_plan& plan_;
  const token_stream& tokens_;
  span current_;
  slot_owner outermost_ = slot_owner::full_expression;
  std::set<span> states_;
  std::string broken_;
};

}  // namespace

std::string broken_invariant(const body_plan& plan, const token_stream& tokens) {
  return plan_checker(plan, tokens).run();
}

}  // namespace cspc
