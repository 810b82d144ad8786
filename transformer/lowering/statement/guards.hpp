// Prints the guards of guards/guard.hpp.
#pragma once

#include "lowering/context/machine.hpp"

namespace cspc {

/// For code that is printed as it is written.
void add_guards(file_context& file);

/// `statements` run to the end of their compound statement, and have no lowered park.
text print_with_guards(const file_context& file, span statements);

/// `declaration` is what stands for `tokens`. It is moved into a function, if the plan says so.
text relocate(const file_context& file, span tokens, text declaration);

/// For a machine, whose guards live in its frame.
struct machine_guards {
  text statements;
  /// No resumption may jump over these.
  text declarations;
};

/// The machine prints the token `after` itself.
text lower_guards_after(machine& m, token_index after);
/// `lowered` stands for a branch or a loop's body, whose statement the machine prints itself.
text with_guards_of_branch(const machine& m, span branch, text lowered);
/// `rest` runs from a statement to the end of its compound statement's contents.
machine_guards lower_guards_ahead_of(machine& m, span rest);

}  // namespace cspc
