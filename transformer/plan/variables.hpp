// Decides where a local lives, and how the expression that initialises it or a result is split.
#pragma once

#include "analysis/declarator.hpp"
#include "plan/body_plan.hpp"

#include <optional>

namespace cspc {

/// What a full-expression gives its value to.
struct consumer {
  enum class kind : std::uint8_t {
    statement,
    object,
    reference,
    /// The result of a function or lambda that a machine calls.
    result,
  };

  kind how = kind::statement;
  /// The declared type, if that is a variable's or a result's.
  clang::QualType type{};
};

/// The functions below throw `cannot_split`.
full_expression_plan plan_full_expression(const body_view& view, const clang::Expr& whole,
                                          span tokens, const consumer& target);

struct variable_plan {
  /// Nothing if it stays as it is declared.
  std::optional<storage> place;
  std::optional<full_expression_plan> initialiser;
};

/// A variable of a range-for or a handler has no initialiser of its own.
enum class initialised : bool { as_declared, implicitly };

variable_plan plan_variable(const body_view& view, const declarator& parts, initialised how);

/// Whether a variable keeps a temporary in `tokens` alive.
bool extends_a_temporary(const facts& known, span tokens);

}  // namespace cspc
