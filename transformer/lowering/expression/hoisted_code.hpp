// The statements that run before the residual of one full-expression, and the frame slots that
// carry values from them to it.
//
// Hoisted code is flat: no statement opens a scope, so the residual can name all that it declares.
// Each is guarded by the condition under which the source evaluates it, which is false during a
// resumption.
#pragma once

#include "lowering/expression/evaluation.hpp"

#include <optional>
#include <string>
#include <vector>

namespace cspc {

/// A place in the frame for one value.
struct slot {
  std::string type;
  std::string place;
  /// The `csp_machine::temporaries` that destroys the value. Empty if it is trivial.
  std::string owner;

  /// A reference as it was made, or an object as an xvalue.
  [[nodiscard]] std::string value() const {
    return "csp_machine::load<" + type + ">(" + place + ")";
  }
  /// Calls a member of the owner about the value at `address`.
  [[nodiscard]] text tell_owner(const char* member, text address) const;
};

class hoisted_code {
 public:
  /// `written` is the user's part of the expression, if any. Generated lines count as the line of
  /// `anchor`.
  hoisted_code(machine& owner, token_index anchor, span written);

  /// The condition under which the next statement runs.
  std::string reached = while_running;

  void add(text statement);
  void add_if_reached(text statement) { add(cat("if (", reached, ") ", std::move(statement))); }

  /// Readies `value` with its own type and category.
  evaluation evaluate(text value, wrapping how = wrapping::bare);
  /// Readies it as the initialiser of a variable that is declared with a placeholder, or a type.
  evaluation deduce(text placeholder, text value, wrapping how = wrapping::bare);
  evaluation convert(text type, text value, wrapping how);
  /// Names what `decltype` gives for `value` in parentheses.
  text type_of(const text& value, wrapping how = wrapping::bare) {
    return evaluate(value.unevaluated(), how).type;
  }

  /// Declares an empty slot.
  slot declare_slot(text type, slot_needs needs);
  /// Has the value that was constructed in a slot destroyed in due course.
  void adopt(const slot& filled);
  /// Evaluates now, into a slot.
  slot spill(evaluation value, slot_needs needs);
  /// Evaluates a scalar now, into a variable on the native stack, and names that.
  std::string spill_until_the_park(const evaluation& value);
  /// Gives an expression that evaluates into a slot.
  text spill_later(evaluation value, slot_needs needs);
  /// Evaluates a condition now. The result is false wherever this statement is not reached.
  std::string spill_condition(text condition);

  /// Parks on a primitive, which is written at `tokens`; gives the expression for its result.
  text wait(llvm::StringRef primitive, text arguments, span tokens);
  /// What hoisted code needs to know of a call from one machine to another.
  struct twin_call {
    /// The call of the twin, in terms of `csp_site`.
    text code;
    text result_type;
    text result_place;
    bool is_embedded = false;
    bool uses_default_arguments = false;
  };
  void call(twin_call made, state_summary state);

  /// Places the owner of extended temporaries now, ahead of any other local.
  void begin_extension();

  /// All the statements. The temporaries live until `end()`, or else to the end of the scope.
  [[nodiscard]] text code();
  [[nodiscard]] text end() const;

 private:
  /// The owner of extended temporaries. It is declared first, once it is known to be needed.
  struct extension {
    std::string name;
    std::string after;
    bool has_destructors = false;
  };

  /// An alias, unless `type` is a name already.
  std::string name_type(text type);
  /// Declares a `kind<type, extent…>`, and gives the slot's address.
  std::string reserve_slot(const char* kind, const std::string& type, slot_owner owner);
  /// Declares it if it is new.
  std::string owner_for(slot_owner owner);
  [[nodiscard]] text declare_extension() const;
  static text fill(const slot& empty, const evaluation& value);

  machine& m_;
  token_index anchor_;
  bool allows_decltype_;
  text code_;
  std::string temporaries_;
  std::optional<extension> extension_;
  /// Those that `temporaries_` owns, in the order of their declarations.
  std::vector<slot> to_destroy_;
  std::string extent_ = "0";
  /// The last value of `extent_` for which the frame is known to have room.
  std::string reserved_ = "0";
};

}  // namespace cspc
