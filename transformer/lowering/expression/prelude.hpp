// The statements that run before the remainder of one full-expression, and the frame slots that
// carry values from them to it.
//
// A prelude is flat: no statement opens a scope, so the remainder can name all that it declares.
// Each is guarded by the condition under which the source evaluates it, which is false during a
// descent.
#pragma once

#include "lowering/context/machine.hpp"

#include <optional>
#include <string>

namespace cspc {

class prelude {
 public:
  /// Generated lines count as the line of `anchor`.
  prelude(machine& owner, token_index anchor);

  /// The condition under which the next statement runs.
  std::string reached = while_running;

  void add(text statement);
  void add_if_reached(text statement) { add(cat("if (", reached, ") ", std::move(statement))); }

  /// Declares a lambda that gives `value`, and names it.
  std::string declare_evaluation(text type, text value);
  std::string declare_evaluation(text value) {
    return declare_evaluation("decltype(auto)", cat("(", std::move(value), ")"));
  }
  /// Declares an empty slot, and names it.
  std::string declare_slot(text type, slot_needs needs);
  std::string declare_slot_for(const std::string& evaluation, slot_needs needs);
  /// Evaluates now, into a slot, and names that.
  std::string keep(const std::string& evaluation, slot_needs needs);
  /// Evaluates a scalar now, into a variable on the native stack, and names that.
  std::string keep_until_the_park(const std::string& evaluation);
  /// Gives an expression that evaluates into a slot.
  text keep_later(const std::string& evaluation, slot_needs needs);
  /// Evaluates a condition now. The result is false wherever this statement is not reached.
  std::string keep_condition(text condition);

  /// Parks on a primitive, which is written at `tokens`; gives the expression for its result.
  text wait(llvm::StringRef primitive, text arguments, span tokens);
  enum class callee_frame : bool { allocated, embedded };
  /// Parks on the call that the lambda `entry` makes.
  void call(const std::string& entry, const text& result, callee_frame frame, state_summary state);

  /// Places the owner of extended temporaries now, ahead of any other local.
  void begin_extension();
  /// The list of temporaries, for code that adds to it at run time.
  text temporaries_list();

  /// All the statements. The temporaries live to the end of the scope, or until `end()`.
  [[nodiscard]] text code();
  [[nodiscard]] text end() const;

 private:
  struct owner {
    std::string name;
    std::string after;
    bool has_destructors = false;
    /// The slots whose values may have one, in the order of their declarations.
    std::vector<text> to_destroy{};
  };

  owner& owner_of(std::optional<owner>& list, std::string& extent);
  static text declare(const owner& list, const char* region);
  void park_if(text condition);

  machine& m_;
  token_index anchor_;
  /// The prelude before and after the declaration of the temporaries' owner, which must wait until
  /// it is known whether any has a destructor.
  text before_temporaries_;
  text code_;
  std::optional<owner> temporaries_;
  std::optional<owner> extended_;
  std::string extent_ = "0";
};

}  // namespace cspc
