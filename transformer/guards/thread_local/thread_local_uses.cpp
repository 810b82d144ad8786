#include "guards/thread_local/thread_local_uses.hpp"

#include "analysis/runtime_names.hpp"
#include "guards/thread_local/access_context.hpp"
#include "guards/thread_local/thread_keys.hpp"
#include "guards/thread_local/use_search.hpp"

#include <clang/AST/ASTContext.h>
#include <llvm/ADT/SetVector.h>

namespace cspc {

using llvm::dyn_cast;

const clang::VarDecl* thread_local_named_by(const clang::Stmt& node) {
  if (const std::optional<key_access> key = key_access_at(node)) return key->variable;
  const clang::ValueDecl* named = nullptr;
  if (const auto* const name = dyn_cast<clang::DeclRefExpr>(&node)) named = name->getDecl();
  if (const auto* const member = dyn_cast<clang::MemberExpr>(&node))
    named = member->getMemberDecl();
  const auto* const variable = llvm::dyn_cast_if_present<clang::VarDecl>(named);
  if (variable == nullptr || variable->getTLSKind() == clang::VarDecl::TLS_None ||
      is_within_namespace(*variable, "std") || is_within_namespace(*variable, "csp") ||
      variable->isUsableInConstantExpressions(variable->getASTContext()))
    return nullptr;
  return variable->getCanonicalDecl();
}

bool add_address(variable_addresses& addresses, const clang::VarDecl* variable, address_form form) {
  const auto [known, is_new] = addresses.insert({variable, form});
  return is_new || std::exchange(known->second, std::max(known->second, form)) < form;
}

bool has_own_code(call_target target) {
  const auto* const method = llvm::dyn_cast_if_present<clang::CXXMethodDecl>(target.function);
  return target.how == call_target::kind::direct && target.function->getBody() != nullptr &&
         (method == nullptr || !method->isLambdaStaticInvoker());
}

thread_local_uses find_thread_local_uses(const call_graph& graph, const possible_waits& waits,
                                         const by_target<variable_addresses>& elsewhere,
                                         parameters_elsewhere& parameters) {
  thread_local_uses all;
  llvm::SetVector<const clang::FunctionDecl*> pending;
  const auto add_returned = [&](call_target giver, const variable_addresses& addresses) {
    for (std::vector<call_target> givers{giver}; !givers.empty();) {
      const call_target next = givers.back();
      givers.pop_back();
      variable_addresses& known = all.returned[next];
      bool grew = false;
      for (const auto& [variable, form] : addresses) grew |= add_address(known, variable, form);
      if (!grew) continue;
      for (const call_target caller : graph.callers_of(next)) {
        if (has_own_code(caller))
          pending.insert(caller.function);
        else
          givers.push_back(caller);
      }
    }
  };
  for (const call_target each : graph.targets()) {
    if (const auto known = elsewhere.find(each); known != elsewhere.end())
      add_returned(each, known->second);
  }
  use_search search{graph, waits, all.returned, parameters};
  for (const clang::FunctionDecl* const each : graph.definitions()) {
    const bool names_one = llvm::any_of(code_of(*each), [](const clang::Stmt* part) {
      return any_evaluated(
          *part, [](const clang::Stmt& node) { return thread_local_named_by(node) != nullptr; });
    });
    if (names_one) pending.insert(each->getCanonicalDecl());
    all.has_names |= names_one;
  }
  if (pending.empty()) return all;
  for (const clang::FunctionDecl* const each : graph.definitions())
    add_owning_pointers_in(*each, search.owners);
  while (!pending.empty()) {
    const clang::FunctionDecl* definition = pending.pop_back_val();
    if (definition->getBody(definition) == nullptr) continue;
    function_uses found = find_uses_in(*definition, search);
    if (!found.returned.empty()) add_returned(call_target::direct(*definition), found.returned);
    all.functions[definition->getCanonicalDecl()] = std::move(found);
  }
  return all;
}

}  // namespace cspc
