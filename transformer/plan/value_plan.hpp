// What becomes of one expression that is split at its parks.
//
// A plan is a tree. Printing it emits hoisted code, the statements that run ahead of the
// expression, and gives the residual: the user's own text with spilled values in place of their
// operands. Parts are printed in the order in which they are listed here, which is the order of
// evaluation.
#pragma once

#include "plan/expression/aggregate_elements.hpp"
#include "plan/expression/operands.hpp"

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <variant>
#include <vector>

namespace cspc {

struct value_plan;
struct build_plan;
using value_ptr = std::shared_ptr<const value_plan>;
using build_ptr = std::shared_ptr<const build_plan>;

/// How the output names the type of a value that it keeps.
struct spill_type {
  enum class kind : std::uint8_t {
    /// The address of a glvalue, or a prvalue itself.
    exact,
    /// A copy, as `auto` would make.
    copy,
    /// `name`.
    named,
    /// That of the expression `source`, as it is written.
    of_expression,
    /// That of the elements of the channel `source`.
    channel_element,
    /// What the reference that is being initialised refers to.
    referent,
  };

  kind how = kind::exact;
  std::string name{};
  span source{};
};

enum class cleanup : bool { none, destructor };
enum class slot_owner : bool { full_expression, variable };

struct slot_needs {
  cleanup ending = cleanup::destructor;
  slot_owner owner = slot_owner::full_expression;
};

struct operand_plan {
  operand source;
  value_ptr value;
};

struct operand_plans {
  /// In the order of the source.
  std::vector<operand_plan> all;
  /// Indices into `all`, in the order of evaluation.
  std::vector<std::size_t> order;
};

/// How an argument gets to a twin whose parameters the caller keeps.
struct argument_plan {
  enum class form : std::uint8_t {
    /// Its residual may be repeated.
    repeatable,
    /// It is a variable of the caller's, which serves as the parameter in place of a copy.
    lent,
    /// Its value is in a slot.
    in_slot,
    /// It is evaluated once the parameter's type is known.
    deferred,
    /// Likewise, and into a slot of its own, since the parameter is converted from it.
    deferred_source,
  };

  form how = form::repeatable;
  /// For the deferred forms.
  spill_type type{};
  slot_needs source_needs{};
  /// It has no type of its own: a braced list or the name of a function.
  bool is_untyped = false;
  /// The object in its slot needs no conversion, and so is the parameter.
  bool is_the_parameter = false;
  /// The parameter is a scalar that goes into the callee's frame, so the caller's needs no slot.
  bool is_copied_by_the_twin = false;
  cleanup parameter_ending = cleanup::destructor;
};

/// A call from one machine to another.
struct call_plan {
  span tokens;
  /// The call in the first instantiation.
  const clang::CallExpr* instance = nullptr;
  park site;
  /// The parenthesis before the arguments, or `no_token` for an operator.
  token_index open = no_token;
  operand_plans operands;
  /// How many of the operands make up the object or callable.
  std::size_t object_count = 0;
  /// One for each other operand; nothing if the twin takes them just as the function would.
  std::optional<std::vector<argument_plan>> arguments;
  /// Expansions that give no argument.
  std::vector<span> empty_expansions;
  bool uses_default_arguments = false;
  /// A using-declaration found the function, and none will find the twin.
  bool bypasses_using = false;
  /// If the name is overloaded: for each operand that is always arithmetic, the types that it has.
  std::map<std::size_t, std::set<std::string>> arithmetic_types;
};

namespace action {

/// Printed as it is written.
struct leave {};

/// Its own text, around its operands' residuals.
struct rebuild {
  operand_plans operands;
};

/// A take, put or other primitive.
struct wait {
  llvm::StringRef operation;
  span template_arguments;
  operand_plans operands;
};

/// A call whose result goes into a slot.
struct call {
  call_plan made;
  slot_needs needs;
};

/// An assignment whose left side is worked out between the operands of the park at `call`, which
/// gives the right side, and that park.
struct assign_result {
  operand_plan place;
  operand_plan value;
  span call;
};

/// The value of `source` goes into a slot.
struct spill {
  enum class moment : bool {
    /// In the hoisted code.
    now,
    /// When the residual is evaluated, and so in the host compiler's order.
    in_residual,
  };

  value_ptr source;
  moment when;
  spill_type type;
  slot_needs needs;
};

/// An object is built in a slot, across a park.
struct build {
  spill_type type;
  slot_needs needs;
  build_ptr object;
};

/// The overloaded `->` that the source implies.
struct apply_arrow {
  value_ptr object;
};

/// What is in a slot, with the type that the source gives it, typedefs and all.
struct cast_as_written {
  value_ptr source;
  /// The slot has a copy of a pointer, and otherwise the address of an lvalue.
  bool is_copy;
};

/// `?:`. The operands are the condition and the two arms.
struct choose {
  std::vector<operand_plan> operands;
};

/// `&&`, `||` or the comma, when built in.
struct sequence {
  clang::BinaryOperatorKind joint;
  value_ptr left;
  value_ptr right;
};

/// An unrolled fold.
struct fold {
  clang::BinaryOperatorKind joint;
  bool is_right_fold;
  std::vector<operand_plan> elements;
};

/// An initializer list whose array is in the frame.
struct spill_list {
  /// If `of_expression`, that is the decayed type of `typical`.
  spill_type element_type;
  std::optional<operand> typical;
  std::size_t size;
  slot_needs needs;
  /// The array is built one element at a time, or else from the braces.
  std::variant<build_ptr, value_ptr> contents;
  /// The list object must be in the frame as well.
  bool spills_list_object;
  bool needs_parentheses;
};

/// A new-expression that allocates before its initialiser parks.
struct allocate {
  struct in_place {
    operand source;
    build_ptr object;
  };

  span type_name;
  span initialiser;
  bool has_own_operators;
  std::variant<in_place, operand_plans> contents;
};

}  // namespace action

struct value_plan {
  span tokens;
  std::variant<action::leave, action::rebuild, action::wait, action::call, action::assign_result,
               action::spill, action::build, action::apply_arrow, action::cast_as_written,
               action::choose, action::sequence, action::fold, action::spill_list, action::allocate>
      what;

  /// Whether the hoisted code leaves the value in a slot, which is then all that the residual
  /// names.
  [[nodiscard]] bool is_in_slot() const {
    const auto* const spilled = std::get_if<action::spill>(&what);
    return spilled != nullptr ? spilled->when == action::spill::moment::now
                              : std::holds_alternative<action::call>(what) ||
                                    std::holds_alternative<action::build>(what);
  }
};

/// The ways to construct a prvalue in its final place.
namespace building {

/// From a residual, after the last park.
struct from_value {
  value_ptr value;
};

/// As the result of a twin.
struct by_call {
  call_plan made;
};

/// An aggregate, one element at a time.
struct by_elements {
  struct part {
    element where;
    /// Set if the element is written.
    std::optional<operand> source;
    build_ptr object;
  };

  std::vector<part> parts;
};

/// `?:`
struct by_choice {
  value_ptr condition;
  build_ptr if_true;
  build_ptr if_false;
};

/// A comma, or with no object a `throw`.
struct after_discarding {
  value_ptr discarded;
  build_ptr object;
};

}  // namespace building

struct build_plan {
  std::variant<building::from_value, building::by_call, building::by_elements, building::by_choice,
               building::after_discarding>
      how;
};

}  // namespace cspc
