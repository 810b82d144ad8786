// The statements that run before what is left of one full-expression, and the frame slots that
// carry values from them to it.
//
// Steps are flat: none opens a scope, so the residue can name them all. Each is guarded by the
// condition under which the source evaluates it, which is false during a descent.
#pragma once

#include "lowering/machine.hpp"

#include <optional>
#include <string>

namespace cspc {

/// Whether a value may have a destructor, and whether a variable extends its life.
struct slot_needs {
  bool destructor = true;
  bool extended = false;
};

class steps {
 public:
  /// Generated lines count as the line of `anchor`.
  steps(machine& owner, token_index anchor);

  /// The condition under which the next step runs.
  std::string reached = while_running;

  void add(text statement);
  void add_if_reached(text statement) { add(cat("if (", reached, ") ", std::move(statement))); }

  /// Declares a lambda that gives `value`, and names it.
  std::string declare_maker(text type, text value);
  std::string declare_maker(text value) {
    return declare_maker("decltype(auto)", cat("(", std::move(value), ")"));
  }
  /// Declares an empty slot, and names it.
  std::string declare_slot(text type, slot_needs needs);
  std::string declare_slot_for(const std::string& made_by, slot_needs needs);
  /// Evaluates now, into a slot, and names that.
  std::string keep(const std::string& made_by, slot_needs needs);
  /// Evaluates a condition now. The result is false wherever this step is not reached.
  std::string keep_condition(text condition);

  /// Parks on the operation that `operation` makes; gives the expression for its result.
  text wait(text operation, state_summary state);
  /// Parks on the call whose frame `make_frame` makes.
  void call(text make_frame, const text& result, state_summary state);
  /// Runs `action` on a borrowed stack. It may use the user's variables and `copies`, a capture
  /// list.
  void borrow(text action, const text& copies, state_summary state);

  /// From now on extended values go among the locals, to an owner that precedes the variable.
  void allow_extension_if(bool wanted) { extends_ = wanted; }
  /// Places that owner now, ahead of any other local.
  void begin_extension();
  [[nodiscard]] bool allows_extension() const { return extends_; }
  /// The list of temporaries, for code that adds to it at run time.
  text temporaries_list();

  /// All the steps. The temporaries live to the end of the scope, or until `end()`.
  [[nodiscard]] text code();
  [[nodiscard]] text end() const;

 private:
  struct owner {
    std::string name;
    std::string after;
    bool has_destructors = false;
  };

  owner& owner_of(std::optional<owner>& list, std::string& extent);
  static text declare(const owner& list, const char* region);
  void park_if(text condition);

  machine& m_;
  token_index anchor_;
  /// The steps before and after the declaration of the temporaries' owner, which must wait until
  /// it is known whether any has a destructor.
  text before_temporaries_;
  text code_;
  std::optional<owner> temporaries_;
  std::optional<owner> extended_;
  std::string extent_ = "0";
  bool extends_ = false;
};

}  // namespace cspc
