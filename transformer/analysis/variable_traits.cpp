#include "analysis/variable_traits.hpp"

#include "analysis/calls.hpp"
#include "analysis/runtime_names.hpp"
#include "analysis/types.hpp"

namespace cspc {

using llvm::dyn_cast;

bool has_extended_temporary(const clang::VarDecl& each) {
  bool found = false;
  if (each.getInit() == nullptr) return found;
  for_each_evaluated(*each.getInit(), [&](const clang::Stmt& node) {
    const auto* const temporary = dyn_cast<clang::MaterializeTemporaryExpr>(&node);
    found |= temporary != nullptr && temporary->getExtendingDecl() == &each;
  });
  return found;
}

const clang::CallExpr* users_get(const clang::BindingDecl& binding) {
  const clang::VarDecl* const holder = binding.getHoldingVar();
  const auto* const call =
      holder != nullptr ? dyn_cast<clang::CallExpr>(holder->getInit()->IgnoreImplicit()) : nullptr;
  return call != nullptr && !is_within_namespace(*call->getDirectCallee(), "std") ? call : nullptr;
}

bool calls_users_get(const clang::VarDecl& each) {
  const auto* const whole = dyn_cast<clang::DecompositionDecl>(&each);
  return whole != nullptr && !whole->bindings().empty() &&
         users_get(*whole->bindings().front()) != nullptr;
}

bool is_vacuous(const clang::DeclStmt& statement) {
  return llvm::all_of(statement.decls(), [](const clang::Decl* each) {
    const auto* const variable = dyn_cast<clang::VarDecl>(each);
    if (variable == nullptr || variable->getInit() == nullptr)
      return variable == nullptr || !has_destructor(variable->getType());
    const auto* const made = dyn_cast<clang::CXXConstructExpr>(variable->getInit());
    return made != nullptr && made->getConstructor()->isTrivial() && made->getNumArgs() == 0 &&
           made->getParenOrBraceRange().isInvalid() && !has_destructor(variable->getType());
  });
}

std::vector<const clang::VarDecl*> variables_of(const clang::DeclStmt& statement) {
  std::vector<const clang::VarDecl*> variables;
  for (const clang::Decl* const each : statement.decls()) {
    if (const auto* const variable = dyn_cast<clang::VarDecl>(each)) variables.push_back(variable);
  }
  return variables;
}

}  // namespace cspc
