// Chooses the functions whose twins are published, for calls that find their callee at run time.
#include "plan/file_plan.hpp"

#include "analysis/runtime_names.hpp"
#include "analysis/symbols.hpp"
#include "eligibility/dispatch_obstacles.hpp"

namespace cspc {
namespace {

/// Null unless a call of it needs an object.
const clang::CXXMethodDecl* as_member_of_object(const clang::FunctionDecl& function) {
  const auto* const method = llvm::dyn_cast<clang::CXXMethodDecl>(&function);
  return method != nullptr && method->isInstance() ? method : nullptr;
}

/// From another file. Calls of the others are not dispatched, and their callers say why.
bool may_be_called_by_name(const clang::FunctionDecl& definition, const token_stream& tokens) {
  const clang::CXXMethodDecl* const member = as_member_of_object(definition);
  return (is_sole_definition(definition) || (member != nullptr && member->isVirtual())) &&
         !definition.isMain() &&
         definition.getDeclaredReturnType()->getContainedDeducedType() == nullptr &&
         std::holds_alternative<const clang::FunctionDecl*>(
             declaration_to_dispatch_from(definition, tokens));
}

/// The standard library's own, as inside `std::function`, are reported where they are called.
bool may_be_called_by_address(const clang::FunctionDecl& definition, const call_graph& graph) {
  return as_member_of_object(definition) == nullptr && graph.has_address_taken(definition) &&
         !is_within_namespace(definition, "std");
}

}  // namespace

void file_plan::publish_for_other_files(const options& settings) {
  for (const clang::FunctionDecl* const each : graph_.addressed()) {
    if (!each->isDefined() && as_member_of_object(*each) == nullptr &&
        !is_within_namespace(*each, "csp") && graph_.may_park(call_target::direct(*each)))
      addressed_elsewhere_.push_back(each);
  }
  std::vector<const clang::FunctionDecl*> offered;
  for (const clang::FunctionDecl* const each : graph_.definitions()) {
    if ((settings.program || is_marked_to_park(*each)) &&
        graph_.may_park(call_target::direct(*each)) &&
        (may_be_called_by_name(*each, code_.tokens) || may_be_called_by_address(*each, graph_)))
      offered.push_back(each);
  }
  for (const clang::FunctionDecl* const each : offered) {
    if (graph_.is_reached_by_blocks(*each)) publish(*each);
  }
  find_all_callees();
  are_known_to_be_called_ = false;
  for (const clang::FunctionDecl* const each : offered) publish(*each);
  find_all_callees();
}

void file_plan::publish_targets(call_target called) {
  if (called.how == call_target::kind::direct) return;
  for (const clang::FunctionDecl* const each : graph_.parking_targets_of(called)) {
    // The graph takes a pointer to a member for one to a function with the same parameters.
    if (called.how == call_target::kind::dynamic || as_member_of_object(*each) == nullptr)
      publish(*each);
  }
}

void file_plan::publish(const clang::FunctionDecl& definition) {
  // Publishing makes the compiler emit the function, which might need symbols that nothing defines.
  const clang::CXXMethodDecl* const member = as_member_of_object(definition);
  const bool is_emitted_anyway = is_sole_definition(definition) ||
                                 (member != nullptr ? graph_.is_constructed(*member->getParent())
                                                    : graph_.has_address_taken(definition));
  if (!is_emitted_anyway) return;
  auto found = eligible_.published_body_of(definition);
  if (auto* const cause = std::get_if<obstacle>(&found)) {
    unpublished_.insert({&definition, {std::move(*cause), are_known_to_be_called_}});
    return;
  }
  body_plan& lowered = lower(*std::get<const body*>(found), body_plan::role::callee);
  lowered.is_published = true;
  lowered.is_published_at_start =
      (member != nullptr && member->isVirtual()) || graph_.has_address_taken(definition);
}

}  // namespace cspc
