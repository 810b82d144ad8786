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

/// Puts `added` ahead of one of the statements of `block`.
void add_ahead_of(std::size_t statement, const clang::CompoundStmt& block, const guard& added,
                  const token_stream& stream, guard_plan& plan);

}  // namespace cspc
