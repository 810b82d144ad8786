#include "guards/thread_local/argument_uses.hpp"

#include "analysis/types.hpp"
#include "guards/thread_local/call_effects.hpp"

namespace cspc {
namespace {

std::optional<parameter_use> use_in_body(const clang::Expr& argument, const clang::Expr& call,
                                         const clang::FunctionDecl* callee, use_search& search) {
  const clang::FunctionDecl* const definition = readable_definition_of(callee);
  const clang::ParmVarDecl* const parameter =
      definition != nullptr ? parameter_for(argument, call, *definition) : nullptr;
  if (parameter == nullptr) return std::nullopt;
  const auto [known, is_new] = search.parameters.try_emplace(parameter);
  if (is_new) known->second = find_use_of(*parameter, *definition, search);
  return known->second;
}

/// Whether one of the program's functions that a `std::function` may hold lets the address escape.
bool escapes_behind_std_function(const clang::Expr& argument, const clang::CallExpr& call,
                                 call_target called, use_search& search) {
  std::set<call_target> reached;
  for (std::vector<call_target> pending{called}; !pending.empty();) {
    const call_target next = pending.back();
    pending.pop_back();
    if (!reached.insert(next).second) continue;
    if (next.function == nullptr || is_library_function(next.function))
      llvm::append_range(pending, search.graph.callees_of(next));
    else if (use_in_body(argument, call, next.function, search).value_or(parameter_use()).escapes)
      return true;
  }
  return false;
}

}  // namespace

std::optional<parameter_use> use_of_argument(const clang::Expr& argument, const clang::Expr& call,
                                             const clang::FunctionDecl* callee,
                                             use_search& search) {
  const auto* const method = llvm::dyn_cast_if_present<clang::CXXMethodDecl>(callee);
  if (method != nullptr && method->isVirtual()) return std::nullopt;
  return use_in_body(argument, call, callee, search);
}

parameter_use use_of_object(const clang::FunctionDecl* callee, use_search& search) {
  const auto* const method =
      llvm::dyn_cast_if_present<clang::CXXMethodDecl>(readable_definition_of(callee));
  // In a lambda, `this` is the enclosing function's.
  if (method == nullptr || !method->isImplicitObjectMemberFunction() ||
      method->getParent()->isLambda())
    return {};
  const auto [known, is_new] = search.parameters.try_emplace(method);
  if (is_new) {
    const auto* const object = clang::ImplicitParamDecl::Create(
        method->getASTContext(), method->getFunctionObjectParameterType(),
        clang::ImplicitParamKind::CXXThis);
    known->second = find_use_of(*object, *method, search);
  }
  return known->second.value_or(parameter_use());
}

parameter_use use_behind_call(const clang::Expr& argument, const clang::CallExpr& call,
                              use_search& search) {
  parameter_use all;
  const std::optional<call_target> called = target_of(call, search.graph.context());
  if (!called) return all;
  const auto operands = operands_of_call(call);
  if (llvm::isa<clang::CXXOperatorCallExpr>(call) &&
      is_standard(operands.front()->getType(), {"function"}))
    all.escapes = escapes_behind_std_function(argument, call, *called, search);
  const auto from_end = static_cast<unsigned>(operands.end() - llvm::find(operands, &argument));
  for (std::vector<call_target> pending{*called}; !pending.empty();) {
    const call_target next = pending.back();
    pending.pop_back();
    if (const auto name = search.elsewhere.ask_about(next, from_end, search.graph.context())) {
      all.escapes |= search.elsewhere.escapes(*name);
      all.stores |= search.elsewhere.is_stored(*name);
      all.passed_to.insert(*name);
    }
    if (next.how != call_target::kind::direct) {
      llvm::append_range(pending, search.graph.callees_of(next));
    } else if (const auto known = use_in_body(argument, call, next.function, search)) {
      all.may_store |= known->may_store;
      all.stores |= known->stores;
      all.escapes |= known->escapes;
      all.passed_to.set_union(known->passed_to);
    }
  }
  all.may_store |= all.stores;
  return all;
}

bool is_only_forwarded(const clang::Expr& argument, const clang::CallExpr& call,
                       use_search& search) {
  const clang::FunctionDecl* const callee = call.getDirectCallee();
  const clang::ParmVarDecl* const parameter =
      callee != nullptr ? parameter_for(argument, call, *callee) : nullptr;
  const auto* const reference =
      parameter != nullptr ? parameter->getType()->getAs<clang::LValueReferenceType>() : nullptr;
  if (reference == nullptr || reference->isSpelledAsLValue()) return false;
  const std::optional<parameter_use> known = use_of_argument(argument, call, callee, search);
  return known ? !known->writes_through : copies_what_it_forwards(*callee);
}

}  // namespace cspc
