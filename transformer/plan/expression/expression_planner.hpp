// Decides how one full-expression is split at its parks.
//
// What the source evaluates before a park goes into the hoisted code, and its value into the frame.
// If that would add a move, or change an order that the program could see, there is no plan: the
// planner throws `cannot_split`, and the expression is left as it is written.
#pragma once

#include "plan/value_plan.hpp"

#include <optional>

namespace cspc {

struct cannot_split {
  bailout cause;
};

/// Where the temporaries of a residual must live: in the frame, if a park follows it.
enum class temporaries : bool { native, in_frame };

/// Whether an operand is evaluated before some later park of the same expression.
enum class position : bool { last, before_a_park };

class expression_planner {
 public:
  /// `outermost` is the longest life that a temporary can be given.
  expression_planner(const body_view& view, slot_owner outermost)
      : view_(view), extends_(outermost == slot_owner::variable) {}

  value_ptr value(const occurrence& node, temporaries spilled);

  /// A prvalue that is built piece by piece, or by a call, can avoid a move only in its final
  /// place.
  [[nodiscard]] bool needs_destination(const occurrence& node) const;
  build_ptr construct(const occurrence& node);
  /// A lowered call that initialises an object which the calling convention passes by its address.
  /// The callee may have noted that address, so the object is built in its final place.
  [[nodiscard]] bool is_result_in_memory(const occurrence& node) const;
  build_ptr construct_by_call(const occurrence& node);
  /// For `return node;`: the callee gives its result, whatever its category, straight to the
  /// caller's caller. Null unless that is exact and spares a move that would show.
  build_ptr forward_result(const occurrence& node);

  /// False if a second copy of the text would have another type, as a lambda would.
  [[nodiscard]] bool has_repeatable_type(const occurrence& node) const;
  /// The type that the source gives `node`.
  [[nodiscard]] spill_type type_of(const occurrence& node) const;
  /// Names the temporary that the context makes of `node`, which may have no name of its own.
  void set_temporary_type(span node, spill_type type) { known_types_[node] = std::move(type); }

  [[noreturn]] void refuse(const occurrence& node, reason why) const;

 private:
  using type_getter = llvm::function_ref<clang::QualType(const occurrence&)>;
  struct planned_argument;

  // expression_planner.cpp
  value_ptr evaluate_anywhere(const occurrence& node, temporaries spilled);
  value_ptr evaluate(const occurrence& node, temporaries spilled);
  value_ptr as_written(const occurrence& node, value_ptr in_slot, bool is_copy);
  value_ptr primitive_park(const occurrence& node, const park& site);
  value_ptr rebuild(const occurrence& node, temporaries spilled, position place);
  operand_plans plan_operands(const occurrence& parent, std::vector<operand> operands,
                              temporaries spilled, position place);
  value_ptr spill_temporary(const occurrence& node, value_ptr result);
  value_ptr spill_conversion(const occurrence& node, value_ptr result);
  [[nodiscard]] bool has_lasting_temporary(const occurrence& node) const;
  [[nodiscard]] slot_owner owner_if(bool extended) const;
  [[nodiscard]] slot_needs needs_of(const occurrence& node) const;
  [[nodiscard]] std::optional<spill_type> common_name(span tokens, type_getter type_in) const;
  [[nodiscard]] spill_type type_of_braces(const occurrence& node) const;

  // early_operands.cpp
  value_ptr early(const operand& given, temporaries spilled);
  value_ptr early_braces(const operand& given, temporaries spilled);
  value_ptr early_conversion(const operand& given, value_ptr result);
  value_ptr convert_now(const occurrence& node, const value_ptr& result);
  value_ptr spill_unconverted(const occurrence& node, value_ptr result);
  [[nodiscard]] bool is_stable(const occurrence& node) const;
  [[nodiscard]] bool cannot_move(const occurrence& node) const;

  // assignments.cpp
  /// Null if the assignment is split as any other operator is.
  value_ptr assign_result(const occurrence& node, temporaries spilled);
  [[nodiscard]] position position_of_operands(const occurrence& call) const;

  // branches.cpp
  value_ptr branching(const occurrence& node, temporaries spilled);
  value_ptr fold(const occurrence& node, temporaries spilled);
  [[nodiscard]] bool is_built_in(const occurrence& node, clang::OverloadedOperatorKind kind) const;

  // construction.cpp
  [[nodiscard]] bool elements_need_destination(const occurrence& node) const;
  build_ptr construct_elements(const occurrence& node);
  [[nodiscard]] bool list_needs_frame(const occurrence& node, temporaries spilled) const;
  value_ptr list_in_frame(const occurrence& node);
  value_ptr allocate_first(const occurrence& node, temporaries spilled);

  // arguments.cpp
  call_plan call(const occurrence& node, const park& site);
  void plan_arguments(const occurrence& node, std::vector<operand> operands, call_plan& made);
  planned_argument argument(const operand& given, position place, const park& site);
  planned_argument braced_argument(const operand& given, position place);

  template <class Test>
  [[nodiscard]] bool any(const occurrence& node, Test test) const {
    return view_.known.any(node.tokens, test);
  }
  template <class Test>
  [[nodiscard]] bool all(const occurrence& node, Test test) const {
    return view_.known.all(node.tokens, test);
  }
  [[nodiscard]] bool parks_in(const occurrence& node) const {
    return view_.parks.any_in(node.tokens);
  }

  const body_view& view_;
  const bool extends_;
  std::map<span, spill_type> known_types_;
  /// The `call` of each `assign_result`.
  std::set<span> calls_after_a_place_;
};

/// Whether memory is reached through the operand in a way that only its written type allows.
bool needs_written_type(const occurrence& operand, const clang::ASTContext& context);

template <class Action>
value_ptr plan_to(span tokens, Action what) {
  return std::make_shared<value_plan>(value_plan{tokens, std::move(what)});
}

inline value_ptr spill_now(const value_ptr& source, spill_type type, slot_needs needs) {
  return plan_to(source->tokens,
                 action::spill{source, action::spill::moment::now, std::move(type), needs});
}

constexpr cleanup cleanup_if(bool has_destructor) {
  return has_destructor ? cleanup::destructor : cleanup::none;
}

}  // namespace cspc
