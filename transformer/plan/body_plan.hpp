// Everything that is decided about one lowered body. Printing it cannot fail.
#pragma once

#include "plan/value_plan.hpp"

#include <map>
#include <optional>
#include <set>
#include <variant>
#include <vector>

namespace cspc {

/// A statement's expression, a condition, a result or an initialiser that is split.
struct full_expression_plan {
  /// Where `decltype(auto)` gets its type. A residual may have another category than its source.
  enum class deduction : std::uint8_t { from_residual, as_written, by_value };

  /// The expression without its parentheses.
  span tokens;
  /// Its residual, or how it is built straight in the variable or result.
  std::variant<value_ptr, build_ptr> content;
  /// The longest life of any of its temporaries.
  slot_owner outermost = slot_owner::full_expression;
  deduction type = deduction::from_residual;
};

/// Where a variable lives. One that is not listed stays as it is declared.
enum class storage : std::uint8_t {
  /// Only its initialiser parks.
  native,
  /// A constant whose address matters.
  static_constant,
  /// Its name must be bound on each resumption, but no park separates its value from a use.
  transient,
  frame,
  /// In the frame, but a jump passes its declaration, so each use is edited.
  frame_bypassed,
};

/// The plan for the instantiations whose packs have certain sizes.
struct variant_plan {
  pack_sizes packs;
  /// By the tokens of the name, or the `[` of a structured binding.
  std::map<token_index, storage> variables;
  /// By the first token.
  std::map<token_index, full_expression_plan> expressions;

  /// The plan of the full-expression in `tokens`, or null if that is left as it is.
  [[nodiscard]] const full_expression_plan* expression_in(span tokens) const {
    const auto found = expressions.lower_bound(tokens.begin);
    return found != expressions.end() && tokens.contains(found->second.tokens) ? &found->second
                                                                               : nullptr;
  }
};

/// A variable for which a loop with no park in it has a substitute on the native stack. In the
/// frame, the compiler would have to assume that any store might change it.
struct loop_variable {
  enum class substitute : bool {
    /// It is written back when the loop ends.
    copy,
    /// For a parameter that is a reference itself.
    reference,
  };

  token_index name;
  substitute how;
};

struct body_plan {
  enum class role : bool {
    /// The body of a go block, which is lowered where it stands.
    block,
    /// A function or lambda that a machine calls.
    callee,
  };

  const body* source = nullptr;
  role use = role::callee;
  /// A lambda whose wrapper also holds it as written, for calls from plain code.
  bool keeps_plain_body = false;
  /// Its twin has a copy of the machine for its first run, beside the one that resumes it.
  bool is_small = false;
  /// Its twin is inlined into each caller, and its frame lies inside the caller's.
  bool is_embedded = false;
  /// Virtual calls, calls through pointers and calls from other files can find its twin.
  bool is_published = false;
  /// The signatures of the `std::function`s through which calls can, and how they go on from there.
  std::set<std::string> held_as;
  callable_routes routes_when_held;
  /// Another module may define the function too, and its twin must then call that definition.
  bool may_be_replaced = false;
  /// False if it is lowered only in case another file calls it from a block.
  bool is_known_to_be_called = true;
  /// Twins that one call site chooses between share a name: that of this body's twin.
  const body* named_after = nullptr;
  bool shares_name = false;
  /// Its twin may be called before it is complete, and so cannot have its result deduced.
  bool is_recursive = false;

  /// The parks that become states.
  park_set parks;
  /// The other foreseen parks, which wait on a stack, in the order of the source.
  std::multimap<token_index, bailout> on_stack;
  /// Declarations that a jump may pass, so that no name can be bound there; by their last token.
  std::set<token_index> bypassed_declarations;
  /// At least one, the most specific first.
  std::vector<variant_plan> variants;
  /// By the tokens of the loop.
  std::map<span, std::vector<loop_variable>> loop_variables;
};

/// Plans the statements of `plan.source`. `plan.parks` holds the parks that could be lowered, and
/// loses those that cannot after all.
void plan_statements(body_plan& plan, const source_index& code, const options& settings);

}  // namespace cspc
