// Statements with a park inside. Each keeps its own shape, and gains a way for a resumption to
// reach the park: a block starts with a jump, and a condition is skipped while resuming.
//
// A lowered statement is entered either running, or resuming at one of its own parks.
#pragma once

#include "lowering/context/machine.hpp"

#include <clang/AST/StmtCXX.h>

namespace cspc {

/// What goes between the braces of `block`.
text lower_compound_contents(machine& m, const clang::CompoundStmt& block);

/// One statement, fit to be the body of an `if` or a loop. Without a park it is printed as it is.
text lower_substatement(machine& m, const clang::Stmt& statement);

/// A statement that parks and has no labels.
text lower_statement(machine& m, const clang::Stmt& statement, span tokens);

text lower_if(machine& m, const clang::IfStmt& statement, span tokens);
text lower_switch(machine& m, const clang::SwitchStmt& statement, span tokens);
text lower_try(machine& m, const clang::CXXTryStmt& statement, span tokens);
text lower_while(machine& m, const clang::WhileStmt& loop);
text lower_do(machine& m, const clang::DoStmt& loop, span tokens);
text lower_for(machine& m, const clang::ForStmt& loop);
text lower_range_for(machine& m, const clang::CXXForRangeStmt& loop);

/// Until the printer's current scope ends, loops with no park in them use their substitutes.
void edit_loop_variables(machine& m);

/// Until the printer's current scope ends, a named result is built in the result's place even where
/// no park follows its declaration.
void edit_named_results(machine& m);

/// The first clause of an `if`, `switch` or `for`, in a form that any resumption may pass through.
text lower_init_statement(machine& m, const clang::Stmt* statement);

/// The condition of an `if` or a loop.
struct lowered_condition {
  /// Any resumption may pass through it. Empty if the condition can stay where it is.
  text before;
  /// Valid only while running.
  text test;
};

lowered_condition lower_test(machine& m, const clang::VarDecl* declared, span tokens);

/// `code` has the parks after `parks_before`. Skips it while resuming at a later one.
text unless_resuming_past(const machine& m, std::size_t parks_before, text code);

/// Restores the machine's locals when a scope ends, and makes the frame large enough for them.
class local_scope {
 public:
  explicit local_scope(machine& m) : m_(m), outer_(m.locals), edits_(m.out) {}
  local_scope(const local_scope&) = delete;
  local_scope& operator=(const local_scope&) = delete;
  ~local_scope() { m_.locals = outer_; }

  /// To be placed after the scope's last declaration.
  [[nodiscard]] text reserve() const {
    return m_.locals == outer_ ? text() : cat(" ", m_.reserve());
  }

 private:
  machine& m_;
  std::string outer_;
  printer::scope edits_;
};

}  // namespace cspc
