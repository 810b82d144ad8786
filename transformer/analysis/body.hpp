// A function or lambda as it is written once, and what is known of it from every instantiation.
//
// cspc rewrites text, and a template has one text. So facts are gathered per span of tokens over
// all the instantiations in this translation unit, and a rewrite must suit them all.
#pragma once

#include "analysis/bailout.hpp"
#include "analysis/occurrence.hpp"
#include "analysis/parks.hpp"

#include <clang/AST/StmtCXX.h>

#include <functional>
#include <map>
#include <optional>
#include <set>

#include <vector>

namespace cspc {

struct variable {
  std::vector<const clang::VarDecl*> instances;
  /// From the end of its declaration.
  span scope;
  /// The names that are evaluated.
  std::set<span> uses;
  token_index last_use = 0;
  /// Something other than reading or writing it may learn its address.
  bool escapes = false;
  /// The first use after which something else may still hold its address.
  token_index first_alias = no_token;
  /// A lambda captures it.
  bool captured = false;
  bool captured_by_name = false;
  /// For a channel's handle: some use may assign it, move from it or let other code do so.
  bool may_be_reseated = false;

  template <class Test>
  [[nodiscard]] bool any(Test test) const {
    return llvm::any_of(instances, [&](const clang::VarDecl* each) { return test(*each); });
  }
  template <class Test>
  [[nodiscard]] bool all(Test test) const {
    return !any([&](const clang::VarDecl& each) { return !test(each); });
  }
};

struct facts {
  std::map<span, std::vector<occurrence>> occurrences;
  /// The arrays behind initializer lists, by their braces.
  std::map<span, std::vector<occurrence>> lists;
  /// Every place that may park, whether or not it can be lowered.
  park_set parks;
  /// The calls that may park and that nobody wrote.
  std::map<span, bailout> implicit_parks;
  /// The full-expressions in which a default argument may park.
  std::set<span> with_parking_defaults;
  /// The statements that stand under a loop or OpenMP pragma.
  std::set<span> under_pragma;
  /// By the token of the name, or of a structured binding's `[`.
  std::map<token_index, variable> variables;
  /// Each initialiser that extends the life of a temporary, and the scope that follows it.
  std::map<span, span> extending;
  /// By the token `for`.
  std::map<token_index, std::vector<const clang::CXXForRangeStmt*>> range_loops;
  /// The locals that the host compiler builds in the place of the result, by their names' tokens.
  std::set<token_index> named_results;
  /// The one that each `return` names, by the token of the keyword.
  std::map<token_index, token_index> returns_in_place;
  /// A local that the compiler builds there and a machine could not, if that may show.
  token_index unkept_named_result = no_token;
  /// So control may flow backwards.
  bool has_labels = false;
  /// A pragma, the bounds in a cast, or code that only the host compiler reads may use a variable
  /// that `uses` does not show.
  bool has_unseen_uses = false;

  [[nodiscard]] llvm::ArrayRef<occurrence> at(span tokens) const;

  template <class Test>
  [[nodiscard]] bool any(span tokens, Test test) const {
    return llvm::any_of(at(tokens),
                        [&](const occurrence& each) { return std::invoke(test, each); });
  }
  /// False for code that no instantiation has.
  template <class Test>
  [[nodiscard]] bool all(span tokens, Test test) const {
    return !at(tokens).empty() &&
           !any(tokens, [&](const occurrence& each) { return !std::invoke(test, each); });
  }

  /// Whether the variable's value, or its address, must survive one of these parks.
  [[nodiscard]] bool is_live_across(const variable& local, const park_set& among) const;
};

struct body {
  std::size_t id = 0;
  const clang::FunctionDecl* function = nullptr;
  /// Null for a named function.
  const clang::LambdaExpr* lambda = nullptr;
  /// The braces.
  span tokens;
  std::vector<const clang::FunctionDecl*> instances;

  /// Filled in when first needed.
  std::optional<facts> known;

  /// It has no code of its own, and `function` is a mere declaration. Its twin finds out at run
  /// time which function a call reaches; see the runtime's dispatch.hpp.
  bool dispatches = false;
  /// It stands in a default member initialiser or a default argument.
  bool is_in_default = false;
  /// A check in its lowered form failed under the host compiler.
  bool is_rejected = false;
};

}  // namespace cspc
