#include "analysis/uses/named_results.hpp"

#include "analysis/fact_finding.hpp"
#include "analysis/types.hpp"
#include "analysis/variable_traits.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/Attr.h>
#include <clang/AST/StmtCXX.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

/// The `return` statements and the declarations of one instantiation.
struct result_sites {
  struct declaration {
    const clang::DeclStmt* statement;
    const clang::Stmt* parent;
  };

  void collect(const clang::Stmt& node, const clang::Stmt* parent, const token_stream& tokens) {
    if (const auto* const result = dyn_cast<clang::ReturnStmt>(&node)) {
      const clang::Expr* const value = result->getRetValue();
      const auto* const name = llvm::dyn_cast_or_null<clang::DeclRefExpr>(
          value != nullptr ? value->IgnoreUnlessSpelledInSource() : nullptr);
      returns[tokens.index_of(result->getReturnLoc())] =
          name != nullptr ? dyn_cast<clang::VarDecl>(name->getDecl()) : nullptr;
    } else if (const auto* const statement = dyn_cast<clang::DeclStmt>(&node)) {
      for (const clang::VarDecl* const each : variables_of(*statement))
        declarations[each] = {statement, parent};
    } else if (!isa<clang::Expr>(node)) {
      const bool is_label = &without_labels(node) != &node;
      for (const clang::Stmt* const child : node.children()) {
        if (child != nullptr) collect(*child, is_label ? parent : &node, tokens);
      }
    }
  }

  /// The variable that each names, or null.
  std::map<token_index, const clang::VarDecl*> returns;
  llvm::DenseMap<const clang::VarDecl*, declaration> declarations;
};

/// It agrees with `is_elided` in the runtime, which decides for each instantiation.
bool has_elidable_type(const clang::VarDecl& local, const clang::FunctionDecl& function,
                       result_elision elision) {
  const clang::ASTContext& context = function.getASTContext();
  const clang::QualType type = local.getType();
  return local.hasLocalStorage() && !local.hasAttr<clang::AlignedAttr>() &&
         !type.isVolatileQualified() && type->isRecordType() &&
         context.hasSameUnqualifiedType(type, function.getReturnType()) &&
         (elision == result_elision::each_variable || is_returned_in_memory(type, context));
}

bool is_elided(const clang::VarDecl& local, span scope, const clang::FunctionDecl& function,
               const result_sites& sites, result_elision elision) {
  const auto names_it = [&](const auto& result) { return result.second == &local; };
  if (!std::all_of(sites.returns.lower_bound(scope.begin), sites.returns.lower_bound(scope.end),
                   names_it))
    return false;
  switch (elision) {
    case result_elision::none: return false;
    case result_elision::sole_variable:
      return sites.declarations.lookup(&local).parent == function.getBody() &&
             llvm::all_of(sites.returns, names_it);
    case result_elision::first_variable: return names_it(*sites.returns.begin());
    case result_elision::each_variable: return local.isNRVOVariable();
  }
  return false;
}

/// Whether generated code can take the place of the declaration, and its name be a reference.
bool can_be_relocated(const clang::VarDecl& local, result_sites::declaration declared,
                      const source_index& code, const facts& known) {
  const bool is_in_block = isa<clang::CompoundStmt>(declared.parent);
  if (is_in_block
          ? is_vacuous(*declared.statement) &&
                has_jump_target(*declared.parent, jump_targets::labels_and_cases)
          : isa<clang::CXXForRangeStmt>(declared.parent) ||
                known.under_pragma.count(statement_span(*declared.parent, code.tokens)) != 0)
    return false;
  return !has_extended_temporary(local) && !local.hasAttr<clang::CleanupAttr>() &&
         !local.isUsableInConstantExpressions(local.getASTContext()) &&
         code.named_in_constants.count(code.tokens.index_of(local.getLocation())) == 0 &&
         llvm::none_of(declared.statement->decls(),
                       [](const clang::Decl* each) { return isa<clang::FunctionDecl>(each); });
}

/// Whether a program could tell that the variable is moved into the result.
bool elision_shows(const variable& local, const facts& known) {
  bool ends_after_return = false;
  for_each_in(known.variables, local.scope, [&](token_index /*name*/, const variable& later) {
    ends_after_return |= later.any([](const clang::VarDecl& each) {
      return has_observable_destructor(each.getType().getNonReferenceType());
    });
  });
  return (local.escapes && ends_after_return) ||
         local.any([](const clang::VarDecl& each) { return has_observable_move(each.getType()); });
}

/// Over the instantiations in which the variable has a type that allows it.
struct elision_votes {
  bool is_ever_elided = false;
  bool can_always_be = true;
  std::set<token_index> returns;
};

}  // namespace

void note_named_results(const body& subject, const source_index& code, result_elision elision,
                        facts& found) {
  std::map<token_index, elision_votes> candidates;
  for (const clang::FunctionDecl* const instance : subject.instances) {
    result_sites sites;
    sites.collect(*instance->getBody(), nullptr, code.tokens);
    for (const auto& [keyword, local] : sites.returns) {
      const auto declared = sites.declarations.find(local);
      if (declared == sites.declarations.end()) continue;
      const token_index name = code.tokens.index_of(local->getLocation());
      const auto entry = found.variables.find(name);
      if (entry == found.variables.end()) continue;
      elision_votes& votes = candidates[name];
      votes.returns.insert(keyword);
      votes.can_always_be &= !instance->getReturnType()->isReferenceType();
      if (!has_elidable_type(*local, *instance, elision)) continue;
      const bool elided = is_elided(*local, entry->second.scope, *instance, sites, elision);
      votes.is_ever_elided |= elided;
      votes.can_always_be &= elided && can_be_relocated(*local, declared->second, code, found);
    }
  }
  for (const auto& [name, votes] : candidates) {
    if (!votes.is_ever_elided) continue;
    if (votes.can_always_be) {
      found.named_results.insert(name);
      for (const token_index keyword : votes.returns) found.returns_in_place[keyword] = name;
    } else if (elision_shows(found.variables.at(name), found)) {
      found.unkept_named_result = name;
    }
  }
}

}  // namespace cspc
