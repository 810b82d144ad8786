// The parts of an `alt!` statement, as indices into a run of raw tokens:
//
//   alt!(priority) {
//     case (auto job = <! jobs) { … }
//     case (results >! next) { … }
//     default { … }
//   }
//
// Half-typed code is read as far as it makes sense, so that an editor can still help inside it.
#pragma once

#include "syntax/raw_tokens.hpp"

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

namespace cspc {

struct alt_clause {
  enum class kind : std::uint8_t { take, put, otherwise, unreadable };

  kind what = kind::unreadable;
  /// `case` or `default`.
  std::size_t keyword = raw_token::none;
  /// The arm is what follows any `name =`, up to the closing parenthesis.
  std::size_t arm = raw_token::none;
  std::size_t close = raw_token::none;
  /// The arm's `<` or `>`, and the token after its `!` or `!!`.
  std::size_t symbol = raw_token::none;
  std::size_t operand = raw_token::none;
  /// The opening brace.
  std::size_t body = raw_token::none;

  [[nodiscard]] bool names_outcome() const { return what != kind::otherwise && arm > keyword + 2; }
};

struct alt_statement {
  struct mistake {
    std::size_t token;
    /// It has no quotes or backslashes.
    llvm::StringRef message;
  };

  std::size_t keyword = raw_token::none;
  /// The opening brace.
  std::size_t open = raw_token::none;
  bool is_blocking = false;
  bool has_priority = false;
  std::vector<alt_clause> clauses;
  /// The first one. Without it every clause is whole.
  std::optional<mistake> error;
};

/// The statement whose `alt` is the token at `index`, if there is one.
std::optional<alt_statement> alt_statement_at(const token_run& run, std::size_t index);

}  // namespace cspc
