#include "limits/eligibility.hpp"

#include "analysis/fact_finding.hpp"
#include "analysis/runtime_names.hpp"
#include "analysis/types.hpp"
#include "limits/body_obstacles.hpp"
#include "limits/twin_obstacles.hpp"

namespace cspc {
namespace {

/// A plain call of a wrapped lambda moves its result, and a generic one's parameters, once more.
bool wrapper_adds_a_move(const body& lambda, const clang::FunctionDecl& instance) {
  const bool forwards = lambda.lambda->isGenericLambda() || has_default_arguments(*lambda.function);
  return has_observable_move(instance.getReturnType()) ||
         (forwards && llvm::any_of(instance.parameters(), [](const clang::ParmVarDecl* each) {
            return has_observable_move(each->getType());
          }));
}

reason why_unseen(call_target target) {
  if (target.how == call_target::kind::dynamic) return reason::virtual_call;
  if (target.how == call_target::kind::indirect) return reason::pointer_call;
  return target.function->hasBody() ? reason::system_header : reason::another_file;
}

}  // namespace

std::optional<obstacle> eligibility::obstacle_to_block(body& subject) const {
  if (auto found = find_excessive_nesting(subject)) return found;
  if (!subject.known) subject.known = find_facts(subject, code_.tokens, graph_);
  return find_obstacle_inside(subject, code_.tokens, graph_);
}

bool eligibility::is_called_from_plain_code(const clang::FunctionDecl& lambda) const {
  return llvm::any_of(graph_.callers_of(lambda), [&](const clang::FunctionDecl* caller) {
    const bool runs_a_block = is_csp_internal(*caller) || is_within_namespace(*caller, "std");
    return caller->isMain() || (code_.body_of(*caller) == nullptr && !runs_a_block);
  });
}

bool eligibility::keeps_plain_body(const body& lambda) const {
  return llvm::any_of(
             lambda.instances,
             [&](const clang::FunctionDecl* each) { return wrapper_adds_a_move(lambda, *each); }) &&
         can_be_written_twice(lambda);
}

std::optional<obstacle> eligibility::obstacle_to_plain_calls(const body& lambda) const {
  const bool move_shows = llvm::any_of(lambda.instances, [&](const clang::FunctionDecl* each) {
    return wrapper_adds_a_move(lambda, *each) &&
           (!can_move(each->getReturnType()) || is_called_from_plain_code(*each));
  });
  if (!move_shows || can_be_written_twice(lambda)) return std::nullopt;
  return obstacle(lambda.lambda->getBeginLoc(), reason::lambda_with_state);
}

const std::optional<obstacle>& eligibility::obstacle_to_callee(body& subject) {
  const auto [entry, is_new] = callee_obstacles_.try_emplace(&subject);
  std::optional<obstacle>& found = entry->second;
  if (!is_new) return found;
  found = obstacle_to_block(subject);
  if (!found) found = find_obstacle_to_calling(subject, code_.tokens);
  if (!found && subject.lambda != nullptr) found = obstacle_to_plain_calls(subject);
  return found;
}

std::variant<const body*, obstacle> eligibility::callee_for(call_target target,
                                                            clang::SourceLocation place) {
  body* const callee =
      target.how == call_target::kind::direct ? code_.body_of(*target.function) : nullptr;
  if (callee == nullptr) return obstacle(place, why_unseen(target)).stopping(target);
  if (const auto& found = obstacle_to_callee(*callee))
    return obstacle(place, found->why, found->subject).stopping(target);
  return callee;
}

}  // namespace cspc
