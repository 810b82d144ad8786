// Prints the plan of one full-expression: statements go to its hoisted code, and the residual is
// given back. Nothing is decided here, and nothing can fail.
#pragma once

#include "lowering/expression/hoisted_code.hpp"
#include "plan/value_plan.hpp"

namespace cspc {

/// Raw storage in which a prvalue is to be constructed.
struct destination {
  text place;
  text type;
};

class expression_printer {
 public:
  /// `referent` is what the reference that is being initialised refers to, if there is one.
  expression_printer(machine& owner, hoisted_code& before, text referent = {})
      : m_(owner), before_(before), referent_(std::move(referent)) {}

  text value(const value_plan& plan) { return print(plan).code; }
  void construct(const build_plan& plan, const destination& target);

  /// The type that the source gives an expression, without evaluating it.
  text type_of(span tokens);

 private:
  struct residual {
    text code;
    /// Set if the value is in a slot.
    std::string slot_type{};
  };
  struct argument;

  // expression_printer.cpp
  residual print(const value_plan& plan);
  residual print(span tokens, const action::leave& what);
  residual print(span tokens, const action::rebuild& what);
  residual print(span tokens, const action::wait& what);
  residual print(span tokens, const action::assign_result& what);
  residual print(span tokens, const action::spill& what);
  residual print(span tokens, const action::apply_arrow& what);
  residual print(span tokens, const action::cast_as_written& what);
  residual print(span tokens, const action::choose& what);
  residual print(span tokens, const action::sequence& what);
  residual print(span tokens, const action::fold& what);
  text print(const operand_plan& given);
  std::vector<text> print(const operand_plans& operands);
  std::string choose(const value_plan& condition, llvm::function_ref<void()> if_true,
                     llvm::function_ref<void()> if_false);
  text short_circuit(clang::BinaryOperatorKind joint, text left, llvm::function_ref<text()> right);
  void discard(text code);
  /// Prints the left side of the `assign_result`, if any, whose park is at `call`.
  void find_place_for(span call);
  /// `code` is the residual of the expression at `tokens`.
  evaluation evaluate(const spill_type& type, text code, span tokens);
  text name_of(const spill_type& type);
  /// Calls `make` with the operand's packs standing for its own element.
  void within(const operand& selected, llvm::function_ref<void()> make);
  void check_pack_size(span expansion, unsigned size);

  // objects.cpp
  residual print(span tokens, const action::build& what);
  residual print(span tokens, const action::spill_list& what);
  residual print(span tokens, const action::allocate& what);
  void construct(const building::from_value& how, const destination& target);
  void construct(const building::by_call& how, const destination& target);
  void construct(const building::by_elements& how, const destination& target);
  void construct(const building::by_choice& how, const destination& target);
  void construct(const building::after_discarding& how, const destination& target);

  // twin_calls.cpp
  residual print(span tokens, const action::call& what);
  /// `result_place` is given the call's type.
  void call(const call_plan& made, llvm::function_ref<text(const text&)> result_place);
  argument print_argument(const operand_plan& given, const argument_plan& passing);
  std::string declare_signature(const call_plan& made, const text& stub_call);
  void check_arithmetic_types(const call_plan& made, llvm::ArrayRef<text> codes);
  text pass(const argument& given, const argument_plan& passing, const text& position, span tokens);

  machine& m_;
  hoisted_code& before_;
  text referent_;
  /// By the `call` of each `assign_result` that is being printed.
  std::map<span, llvm::function_ref<void()>> place_finders_;
};

/// `codes[i]` in place of `operands[i]`.
std::vector<replacement> replacements_for(llvm::ArrayRef<operand_plan> operands,
                                          llvm::ArrayRef<text> codes);

/// `code` stands for `given`, and is to be an argument: a comma needs its parentheses back.
text as_argument(const operand& given, text code);

}  // namespace cspc
