// Where the user's expression is put when generated code needs its type, or its value in a slot.
//
// A lambda around it always works, but costs the host compiler a class and two functions. So where
// it means the same, the expression stands bare: in `decltype` for its type, and again in the
// braces of a `csp_machine::box` for its value.
#pragma once

#include "lowering/context/machine.hpp"

namespace cspc {

enum class wrapping : bool { bare, lambda };

/// An expression that is ready to be evaluated, once.
struct evaluation {
  text type;
  /// Copy-initialises a `type`.
  text code;
  /// Set if `code` is the call of this lambda.
  std::string lambda{};
};

/// Constructs the value at `place`. The expression gives that address.
text store(const evaluation& value, const text& place);

/// Whether the parts of `tokens` have the same types in `decltype` as where they are evaluated, and
/// are allowed there, as far as their spelling cannot show.
bool allows_decltype(const machine& m, span tokens);
bool spelling_allows_decltype(const text& code);

/// A lambda if the expression may be void, has no type, or may be converted in a way that braces
/// refuse as narrowing.
wrapping wrapping_for(const machine& m, span expression);

/// The type that a placeholder such as `const auto&` deduces from an expression whose `decltype` is
/// `exact`. Nothing if only a compiler can tell.
std::optional<text> deduced_from(const text& placeholder, text exact);

}  // namespace cspc
