// Chooses the functions whose twins are published, for calls that find their callee at run time.
#include "plan/file_plan.hpp"

#include "analysis/runtime_names.hpp"
#include "analysis/symbols.hpp"
#include "eligibility/callable_bailouts.hpp"
#include "eligibility/dispatch_bailouts.hpp"

#include <llvm/ADT/SetVector.h>

namespace cspc {
namespace {

/// Null unless a call of it needs an object.
const clang::CXXMethodDecl* as_member_of_object(const clang::FunctionDecl& function) {
  const auto* const method = llvm::dyn_cast<clang::CXXMethodDecl>(&function);
  return method != nullptr && method->isInstance() ? method : nullptr;
}

bool is_virtual_member(const clang::FunctionDecl& function) {
  const clang::CXXMethodDecl* const member = as_member_of_object(function);
  return member != nullptr && member->isVirtual();
}

/// From another file. Calls of the others are not dispatched, and their callers say why.
bool may_be_called_by_name(const clang::FunctionDecl& definition, const token_stream& tokens) {
  return (is_sole_definition(definition) || is_virtual_member(definition)) &&
         !definition.isMain() &&
         definition.getDeclaredReturnType()->getContainedDeducedType() == nullptr &&
         std::holds_alternative<const clang::FunctionDecl*>(
             declaration_to_dispatch_from(definition, tokens));
}

/// The standard library's own, as inside `std::function`, are reached in other ways.
bool may_be_called_by_address(const clang::FunctionDecl& definition, const call_graph& graph) {
  return graph.has_address_taken(definition) && !is_within_namespace(definition, "std");
}

/// The linker keeps one file's copy of an inline function, and with it only that file's twin.
bool has_copies_in_other_files(const clang::FunctionDecl& definition, const token_stream& tokens) {
  const source_file* const file = tokens.files().containing(definition.getLocation());
  return file != nullptr && file != &tokens.files().main() && !file->belongs_to_csp &&
         definition.isExternallyVisible() && definition.isInlined() &&
         definition.getTemplateInstantiationPattern() == nullptr;
}

/// Where the user's code first has the library instantiate `function`.
clang::SourceLocation place_of_first_use(const clang::FunctionDecl& function,
                                         const call_graph& graph, const source_files& files) {
  llvm::SetVector<const clang::FunctionDecl*> above;
  above.insert(&function);
  for (std::size_t i = 0; i < above.size(); ++i) {
    const clang::SourceLocation place = above[i]->getPointOfInstantiation();
    if (files.containing(place) != nullptr) return place;
    for (const clang::FunctionDecl* const caller : graph.callers_of(*above[i]))
      above.insert(caller);
  }
  return function.getLocation();
}

}  // namespace

void file_plan::publish_for_other_files(const options& settings) {
  std::vector<const clang::FunctionDecl*> offered;
  for (const clang::FunctionDecl* const each : graph_.definitions()) {
    if (!graph_.may_park(call_target::direct(*each))) continue;
    const bool is_wanted =
        settings.program || is_marked_to_park(*each) ||
        (has_copies_in_other_files(*each, code_.tokens) &&
         std::holds_alternative<const body*>(eligible_.published_body_of(*each)));
    if (is_wanted &&
        (may_be_called_by_name(*each, code_.tokens) || may_be_called_by_address(*each, graph_)))
      offered.push_back(each);
  }
  const auto is_reached = [&](call_target each) {
    return each.function != nullptr && graph_.is_reached_by_blocks(*each.function);
  };
  for (const bool only_reached : {true, false}) {
    are_known_to_be_called_ = only_reached;
    for (const clang::FunctionDecl* const each : offered) {
      if (!only_reached || graph_.is_reached_by_blocks(*each)) publish(*each);
    }
    for (const held_callable& each : settings.program ? held_ : std::vector<held_callable>()) {
      if (!only_reached || llvm::any_of(parking_calls_of(each.target, graph_), is_reached))
        publish_held(each);
    }
    find_all_callees();
  }
}

void file_plan::publish_overriders(call_target called) {
  if (called.how != call_target::kind::dynamic) return;
  for (const clang::FunctionDecl* const each : graph_.parking_targets_of(called)) publish(*each);
}

/// The graph takes a pointer to a member for one to a function with the same parameters.
void file_plan::publish_addressed(const clang::FunctionProtoType& signature,
                                  callable_kind pointer) {
  for (const clang::FunctionDecl* const each :
       graph_.parking_targets_of(call_target::indirect({&signature, 0}, graph_.context()))) {
    if ((as_member_of_object(*each) != nullptr) == (pointer == callable_kind::member_pointer))
      publish(*each);
  }
}

void file_plan::publish(const clang::FunctionDecl& definition) {
  const bool is_emitted =
      is_sole_definition(definition) ||
      (is_virtual_member(definition)
           ? graph_.is_constructed(*as_member_of_object(definition)->getParent())
           : graph_.has_address_taken(definition));
  if (!is_emitted) return;
  auto found = eligible_.published_body_of(definition);
  if (auto* const cause = std::get_if<bailout>(&found)) {
    unpublished_.insert({&definition, {std::move(*cause), are_known_to_be_called_}});
    return;
  }
  lower(*std::get<const body*>(found), body_plan::role::callee).is_published = true;
}

void file_plan::publish_held(const held_callable& held) {
  const std::vector<call_target> parking = parking_calls_of(held.target, graph_);
  if (parking.empty()) return;
  if (kind_of_callable(held.target) == callable_kind::pointer &&
      parking.front().type == held.signature)
    return publish_addressed(*held.signature, callable_kind::pointer);
  std::optional<bailout> cause = publish_held_object(held, parking);
  if (!cause) return;
  cause->place = place_of_first_use(*held.constructor, graph_, code_.tokens.files());
  unpublished_.insert(
      {held.constructor, {std::move(*cause).stopping(parking.front()), are_known_to_be_called_}});
}

std::optional<bailout> file_plan::publish_held_object(const held_callable& held,
                                                      llvm::ArrayRef<call_target> parking) {
  const callable_kind kind = kind_of_callable(held.target);
  if ((kind != callable_kind::lambda && kind != callable_kind::object) ||
      is_within_namespace(*held.target->getAsCXXRecordDecl(), "std"))
    return bailout({}, reason::held_indirectly);
  if (!graph_.context().getLangOpts().RTTI) return bailout({}, reason::function_without_rtti);
  park call;
  if (auto cause = add_routes_to_bodies(call, held.target, {})) return cause;
  std::vector<std::pair<const body*, std::string>> signatures;
  for (const call_target each : parking) {
    const body& target = *code_.body_of(*each.function);
    if (converts_visibly(held, *each.function, graph_))
      return bailout({}, reason::library_does_more);
    if (target.lambda != nullptr && !eligible_.has_exact_plain_calls(target))
      return bailout({}, reason::lambda_with_state);
    std::optional<std::string> name = name_of_signature(held, target);
    if (!name) return bailout({}, reason::nameless_signature);
    signatures.emplace_back(&target, std::move(*name));
  }
  lower_routes(call);
  for (auto& [target, name] : signatures) {
    by_source_.at(target)->held_as.insert(std::move(name));
    by_source_.at(target)->routes_when_held = call.routes;
  }
  return std::nullopt;
}

}  // namespace cspc
