// An index of the rewritable files as they are written: templates appear once, uninstantiated.
#pragma once

#include "analysis/body.hpp"
#include "syntax/host_reading.hpp"

#include <deque>
#include <map>
#include <set>
#include <string>
#include <vector>

namespace cspc {

/// A place where a variable's name stands for its declared type rather than its value.
struct declared_type_use {
  enum class kind : std::uint8_t {
    /// `decltype(x)`
    specifier,
    /// The `x` from which `decltype(auto)` deduces.
    deduction,
  };

  kind how;
  const clang::ValueDecl* named;
};

/// A `__PRETTY_FUNCTION__`, which each compiler spells in its own way.
struct pretty_name_use {
  /// Empty in a template.
  std::string clangs;
  bool is_in_constant;
};

struct source_index {
  /// `instantiated` holds the function definitions that Clang instantiated.
  source_index(clang::ASTContext& context, const token_stream& stream,
               llvm::ArrayRef<const clang::FunctionDecl*> instantiated);

  /// Null unless the function, or its template, is defined in a rewritable file.
  [[nodiscard]] body* body_of(const clang::FunctionDecl& function) const;

  /// The same, also for a member that has not been instantiated.
  [[nodiscard]] const body* written_body_of(const clang::FunctionDecl& function) const;

  const token_stream& tokens;
  /// Empty until the host compiler has been asked.
  host_reading host;
  std::deque<body> bodies;
  std::map<token_index, body*> body_by_brace;

  /// The user's code that is not dependent: all else matters only if this reaches it.
  std::vector<const clang::FunctionDecl*> root_functions;
  std::vector<const clang::Expr*> root_initialisers;

  /// Each use of `<!`, `>!` and their blocking forms, by the operator's token.
  std::map<token_index, const clang::Expr*> channel_operators;
  /// Calls that name a function in a namespace, by the token of the name.
  std::map<token_index, const clang::CallExpr*> calls_by_name;
  std::map<span, declared_type_use> declared_type_uses;
  /// The `.`, `->` or `::` before each member template that is named without `template`.
  std::set<token_index> before_member_templates;
  /// The value of each `__func__` and its like, where all compilers and instantiations agree.
  std::map<span, std::string> function_names;
  std::map<token_index, pretty_name_use> pretty_names;
  /// The locals and parameters that a constant expression names, by the token that declares them.
  std::set<token_index> named_in_constants;
  /// The using-declarations that depend on no template parameter, by the token of the name.
  std::map<token_index, const clang::UsingDecl*> using_declarations;
  /// How many functions have each name.
  std::map<clang::DeclarationName, unsigned> overload_counts;
  /// Each mention of a parameter pack.
  std::map<token_index, const clang::NamedDecl*> pack_mentions;
  /// Pack expansions and folds.
  std::map<span, const clang::Expr*> expansions;
  /// The names of the packs of templates, which `pack_mentions` lacks.
  std::set<const clang::IdentifierInfo*> template_packs;
};

}  // namespace cspc
