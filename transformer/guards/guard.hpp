// Guards: the objects that cspc declares in the user's functions, on both back ends, so that code
// which is right on a thread is right in a block. csp/detail/guards.hpp defines them.
#pragma once

#include "analysis/source_index.hpp"

#include <map>
#include <set>
#include <string>
#include <string_view>
#include <tuple>

namespace cspc {

struct guard {
  enum class kind : std::uint8_t {
    /// Parks do not throw `cancelled`. `argument` is empty, or the condition under which it
    /// applies.
    cleanup,
    /// The children of the scope named `argument` end before the locals that are declared so far.
    borrowed_locals,
    /// Ends the `thread_local_use` that has the same `argument` and `id`.
    end_of_thread_local_use,
    end_of_thread_local_watch,
    /// A class whose function finds the thread_local that `argument` names.
    locator,
    /// As `floating_point`, which it must precede, and the flags that other blocks left are
    /// cleared.
    fresh_floating_point,
    /// The floating-point environment is the block's own from here on.
    floating_point,
    /// Parks keep the thread. `argument` is the variable's number.
    thread_local_use,
    /// The same, from the block's first access to the variable.
    thread_local_watch,
    /// The same, until the block ends.
    thread_local_escape,
    /// Counts as an access, for one that cannot be rewritten.
    thread_local_turn,
  };

  kind what;
  std::string argument;
  /// Tells apart those that other code names.
  token_index id = no_token;

  /// Its class in `csp::detail`. Empty for a guard that is a statement.
  [[nodiscard]] std::string_view class_name() const {
    switch (what) {
      case kind::cleanup: return "cleanup_guard";
      case kind::borrowed_locals: return "borrowed_locals_guard";
      case kind::thread_local_use: return "thread_local_guard";
      case kind::thread_local_watch: return "thread_local_watch";
      default: return {};
    }
  }
  /// No jump may pass it.
  [[nodiscard]] bool is_object() const { return !class_name().empty(); }

  friend bool operator<(const guard& a, const guard& b) {
    return std::tie(a.what, a.argument, a.id) < std::tie(b.what, b.argument, b.id);
  }
};

struct thread_local_access {
  /// The `id` of its `locator`, or the first token of its relocated declaration. It has neither in
  /// a member initialiser.
  token_index locator;
  /// It assigns a value that is to travel with the block.
  bool owns;
  /// The variable's number, if a `thread_local_use` or a watch may be for it.
  std::string guarded_as;
};

struct guard_plan {
  /// By the token that they follow: a compound statement's `{`, the `;` of a local's
  /// declaration, or a label's `:`. Each lasts to the end of that compound statement.
  std::map<token_index, std::set<guard>> declared;
  /// The same, by the tokens from the statement that they precede to the compound's `}`.
  std::map<span, std::set<guard>> ahead;
  /// By a branch or a loop's body, which gains braces to hold them. None is an object.
  std::map<span, std::set<guard>> braced;
  /// Arguments of member initialisers whose full-expressions need a `cleanup` guard.
  std::set<span> shielded_initialisers;
  /// By the tokens of the name.
  std::map<span, thread_local_access> thread_local_accesses;
  /// The declarations of local thread_locals that move into a function, with the name of each.
  std::map<span, std::string> relocated_declarations;
  /// The first token of each function that must not be inlined.
  std::set<token_index> not_inlined;

  [[nodiscard]] bool empty() const {
    return declared.empty() && ahead.empty() && braced.empty() && shielded_initialisers.empty() &&
           thread_local_accesses.empty() && relocated_declarations.empty();
  }
};

/// The body of `function` if cspc may edit it: it is the user's, in a file that can be rewritten.
inline const body* editable_body_of(const clang::FunctionDecl& function, const source_index& code) {
  const body* const found = code.body_of(function);
  if (found == nullptr) return nullptr;
  const source_file& file = *code.tokens[found->tokens.begin].file;
  return file.can_be_inlined && !file.belongs_to_csp ? found : nullptr;
}

}  // namespace cspc
