#include "guards/thread_local/argument_uses.hpp"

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

}  // namespace

std::optional<parameter_use> use_of_argument(const clang::Expr& argument, const clang::Expr& call,
                                             const clang::FunctionDecl* callee,
                                             use_search& search) {
  const auto* const method = llvm::dyn_cast_if_present<clang::CXXMethodDecl>(callee);
  if (method != nullptr && method->isVirtual()) return std::nullopt;
  return use_in_body(argument, call, callee, search);
}

bool is_stored_by_an_overrider(const clang::Expr& argument, const clang::CallExpr& call,
                               use_search& search) {
  const std::optional<call_target> called = target_of(call, search.graph.context());
  if (!called || called->how != call_target::kind::dynamic) return false;
  for (std::vector<call_target> pending{*called}; !pending.empty();) {
    const call_target next = pending.back();
    pending.pop_back();
    if (next.how == call_target::kind::dynamic)
      llvm::append_range(pending, search.graph.callees_of(next));
    else if (use_in_body(argument, call, next.function, search).value_or(parameter_use()).stores)
      return true;
  }
  return false;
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
