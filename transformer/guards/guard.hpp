// Guards: the objects that cspc declares in the user's functions, on both back ends, so that code
// which is right on a thread is right in a block. csp/detail/guards.hpp defines them.
#pragma once

#include "analysis/source_index.hpp"

#include <map>
#include <set>
#include <string>
#include <tuple>

namespace cspc {

struct guard {
  enum class kind : std::uint8_t {
    /// Parks do not throw `cancelled`. `argument` is empty, or the condition under which it
    /// applies.
    cleanup,
    /// The children of the scope named `argument` end before the locals that are declared so far.
    borrowed_locals,
  };

  kind what;
  std::string argument;

  friend bool operator<(const guard& a, const guard& b) {
    return std::tie(a.what, a.argument) < std::tie(b.what, b.argument);
  }
};

struct guard_plan {
  /// By the token that they follow: a compound statement's `{`, or the `;` of a local's
  /// declaration. Each lasts to the end of that compound statement.
  std::map<token_index, std::set<guard>> declared;
  /// Arguments of member initialisers whose full-expressions need a `cleanup` guard.
  std::set<span> shielded_initialisers;

  [[nodiscard]] bool empty() const { return declared.empty() && shielded_initialisers.empty(); }
};

/// The body of `function` if cspc may edit it: it is the user's, in a file that can be rewritten.
inline const body* editable_body_of(const clang::FunctionDecl& function, const source_index& code) {
  const body* const found = code.body_of(function);
  if (found == nullptr) return nullptr;
  const source_file& file = *code.tokens[found->tokens.begin].file;
  return file.can_be_inlined && !file.belongs_to_csp ? found : nullptr;
}

}  // namespace cspc
