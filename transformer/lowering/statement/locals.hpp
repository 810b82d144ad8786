// Gives a variable a place outside the native stack and binds its name to that, so that its uses
// need no editing and a debugger still prints it.
#pragma once

#include <functional>

#include "lowering/expression/evaluation.hpp"

namespace cspc {

class hoisted_code;

/// A variable to be constructed: one of the user's, or one that a statement implies.
struct local_request {
  enum class form : std::uint8_t {
    /// `::new (place) type initialiser`
    direct,
    /// Copy-initialised, where the type is known.
    copied,
    /// The same, where `type` has a placeholder.
    deduced,
    /// `array_box<type>{initialiser}`
    array,
    /// An array with parentheses or no initialiser: `direct`, but with the bound spelled out, since
    /// in a template Clang 19 applies that of a typedef twice.
    direct_array,
  };

  token_index anchor = no_token;
  /// Goes into the names that are generated for it.
  std::string stem = "value";
  form how = form::deduced;
  text type;
  /// The declaration of `type`, if it needs one.
  text preamble;
  /// The tokens of the user's initialiser, or else the code that stands for one.
  span tokens;
  text implied;
  /// In place of both: adds code that constructs it, in the place that it asks for by its type.
  std::function<void(hoisted_code&, llvm::function_ref<text(text)>)> build;
  /// Applied to the text of the initialiser.
  std::function<text(text)> adapt;
  /// How the initialiser is evaluated, in the forms `copied` and `deduced`.
  wrapping wrapped = wrapping::bare;
  /// Added to a deduced type, since a scalar prvalue has no qualifiers.
  std::string qualifiers;
  text alignment;
  /// False if no park separates the variable's value from a use of it.
  bool needs_frame = true;
  bool is_reference = false;
  /// It is among `facts::named_results`, and `anchor` is its name.
  bool is_result = false;
  /// The name to bind before the initialiser, which mentions it.
  std::string early_name;
  bool is_referent = false;
};

struct constructed_local {
  text code;
  /// The `csp_machine::local`. Its `adopt()` must come next, and then `after_adoption`.
  std::string holder;
  text after_adoption;
  /// What it holds. Unlike the holder's own `type`, this has the attributes of its typedefs.
  text type;

  /// A reference was asked for, but the holder has the temporary that it is to be bound to.
  bool holds_referent = false;
};

/// The holder of a named result, which each `return` of it tells.
std::string holder_of_result(const machine& m, token_index name);

constructed_local construct_local(machine& m, const local_request& request);

enum class bound_to : bool { own_value, conversion };

/// Turns the request for a reference into one for what it binds to: the initialiser's own value,
/// or the result of converting that.
void request_referent(local_request& request, bound_to referent);

/// Declares `name` as a variable that the source only implies.
text declare_implied(machine& m, const std::string& name, const local_request& request);

}  // namespace cspc
