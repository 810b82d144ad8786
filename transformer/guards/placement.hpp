// Where among a function's statements a guard can stand.
#pragma once

#include "guards/guard.hpp"

namespace cspc {

/// Some of the statements of one compound statement.
struct statement_run {
  const clang::CompoundStmt* block = nullptr;
  std::size_t first = 0;
  std::size_t end = 0;
};

enum class guard_form : bool {
  statement,
  /// No jump may pass it.
  object,
};

/// The fewest that hold `tokens`, and ahead of which a guard can stand. `block` is null if the
/// tokens are outside the function's braces.
statement_run statements_around(span tokens, const clang::FunctionDecl& definition, guard_form form,
                                const token_stream& stream);

/// False if it follows a pragma, which nothing may part it from.
bool can_be_preceded(const clang::Stmt& statement, const token_stream& stream);

/// Puts a guard that is a statement where it runs only if the statement of `node` does. False if
/// there is no such place.
bool add_just_before(const clang::Stmt& node, const clang::FunctionDecl& definition,
                     const guard& added, const source_index& code, guard_plan& plan);

/// Puts a guard that is a statement ahead of all those in the function's braces.
void add_at_entry(const clang::FunctionDecl& definition, const guard& added,
                  const source_index& code, guard_plan& plan);

/// Puts `added` ahead of one of the statements of `block`.
void add_ahead_of(std::size_t statement, const clang::CompoundStmt& block, const guard& added,
                  const token_stream& stream, guard_plan& plan);

}  // namespace cspc
