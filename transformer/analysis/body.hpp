// A function or lambda as it is written once, and what is known of it from every instantiation.
//
// cspc rewrites text, and a template has one text. So facts are gathered per span of tokens over
// all the instantiations in this translation unit, and a rewrite must suit them all.
#pragma once

#include "analysis/calls.hpp"
#include "analysis/written.hpp"

#include <clang/AST/StmtCXX.h>

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

namespace cspc {

struct body;

/// Why something cannot become part of a state machine.
struct obstacle {
  clang::SourceLocation place;
  std::string reason;
  /// The call that may park, if that is the cause.
  std::optional<call_target> call;
  /// In a go block this is an error, rather than a reason to borrow a stack.
  bool is_error = false;
};

inline obstacle refusal(clang::SourceLocation place, std::string reason) {
  return {place, std::move(reason), std::nullopt};
}

struct park {
  enum class kind : std::uint8_t {
    /// `take`, `put` and their kin.
    primitive,
    /// A call, by name, of functions that have twins.
    function,
    /// A call of an object, which in some instantiation is a lambda that parks.
    callable,
    /// The next value of a range-for over a channel.
    channel_loop,
    /// Anything else. Its full-expression runs on a borrowed stack.
    borrowed,
  };

  kind how = kind::borrowed;
  /// The full-expression around it.
  span region;
  /// Where the repeated part of each loop around it begins.
  std::vector<token_index> loops;
  llvm::StringRef operation;
  std::vector<body*> callees;
  std::optional<obstacle> cause;
};

struct variable {
  std::vector<const clang::VarDecl*> instances;
  /// From the end of its declaration.
  span scope;
  /// The names that are evaluated.
  std::set<span> uses;
  token_index last_use = 0;
  /// Something other than reading or writing it may learn its address.
  bool escapes = false;
  /// A lambda captures it.
  bool captured = false;
  bool captured_by_name = false;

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
  std::map<span, park> parks;
  /// By the token of the name, or of a structured binding's `[`.
  std::map<token_index, variable> variables;
  /// Each initialiser that extends the life of a temporary, and the scope that follows it.
  std::map<span, span> extending;
  /// By the token `for`.
  std::map<token_index, std::vector<const clang::CXXForRangeStmt*>> range_loops;
  /// So control may flow backwards.
  bool has_labels = false;
  /// A pragma, or the bounds in a cast, may use a variable that `uses` does not show.
  bool has_unseen_uses = false;
  /// Set if the machine must run on a borrowed stack between its own parks, as when destroying a
  /// local may park.
  std::optional<obstacle> needs_host;

  /// Leaves the parks in `tokens` as they are written, to wait on the stack that the machine gets.
  void leave_to_host(span tokens, obstacle cause);

  [[nodiscard]] llvm::ArrayRef<occurrence> at(span tokens) const;
  [[nodiscard]] const park* park_at(span tokens) const;
  [[nodiscard]] const park* first_park_in(span tokens) const;
  [[nodiscard]] bool parks_in(span tokens) const { return first_park_in(tokens) != nullptr; }
  /// Whether the variable's value, or its address, must survive a park.
  [[nodiscard]] bool is_live_across_park(const variable& local) const;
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

  /// It stands in a default member initialiser or a default argument.
  bool is_in_default = false;
  /// The host compiler takes another branch of an `#if` in it than Clang.
  bool is_disputed = false;
  /// It is the body of a go block, and is lowered where it stands.
  bool is_block = false;
  /// A machine calls it, so it is lowered too.
  bool is_helper = false;
  /// A lambda whose wrapper also holds it as written, for calls from plain code.
  bool keeps_plain_body = false;
  /// Twins that one call site chooses between share a name: that of this body's twin.
  body* named_after = this;
  bool shares_name = false;

  [[nodiscard]] body& name_owner() {
    return named_after == this ? *this : named_after->name_owner();
  }
};

}  // namespace cspc
