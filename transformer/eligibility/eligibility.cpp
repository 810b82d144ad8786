#include "eligibility/eligibility.hpp"

#include "analysis/fact_finding.hpp"
#include "analysis/runtime_names.hpp"
#include "analysis/symbols.hpp"
#include "analysis/types.hpp"
#include "eligibility/body_bailouts.hpp"
#include "eligibility/callable_bailouts.hpp"
#include "eligibility/dependent_locals.hpp"
#include "eligibility/dispatch_bailouts.hpp"
#include "eligibility/function_names.hpp"
#include "eligibility/host/host_differences.hpp"
#include "eligibility/twin_bailouts.hpp"

#include <clang/AST/DeclTemplate.h>
#include <clang/Basic/SourceManager.h>

namespace cspc {
namespace {

/// A member template that is defined anew for one specialisation of its class. Its twin clashes
/// with the general member's, if that may have one too.
bool redefines_a_member_template(const body& subject, const source_index& code,
                                 const call_graph& graph) {
  const auto* const own = subject.function->getDescribedFunctionTemplate();
  const auto* const member = own != nullptr ? own->getInstantiatedFromMemberTemplate() : nullptr;
  const body* const general =
      member != nullptr ? code.body_of(*member->getTemplatedDecl()) : nullptr;
  return general != nullptr &&
         llvm::any_of(general->instances, [&](const clang::FunctionDecl* each) {
           return graph.may_park(call_target::direct(*each)) ||
                  llvm::any_of(each->parameters(), [](const clang::ParmVarDecl* parameter) {
                    return has_observable_move(parameter->getType());
                  });
         });
}

bool wrapper_forwards(const body& lambda) {
  return lambda.lambda->isGenericLambda() || has_default_arguments(*lambda.function);
}

/// A plain call of a wrapped lambda moves its result, and a generic one's parameters, once more.
bool wrapper_adds_a_move(const body& lambda, const clang::FunctionDecl& instance) {
  return has_observable_move(instance.getReturnType()) ||
         (wrapper_forwards(lambda) &&
          llvm::any_of(instance.parameters(), [](const clang::ParmVarDecl* each) {
            return has_observable_move(each->getType());
          }));
}

bool wrapper_adds_a_move(const body& lambda) {
  return llvm::any_of(lambda.instances, [&](const clang::FunctionDecl* each) {
    return wrapper_adds_a_move(lambda, *each);
  });
}

/// GCC reads the members of a class that is local to such a lambda too late for a machine's key.
bool initialises_a_static_member(const body& lambda) {
  for (const clang::DeclContext* scope = lambda.function; scope != nullptr;
       scope = scope->getParent()) {
    const auto* const closure = llvm::dyn_cast<clang::CXXRecordDecl>(scope);
    if (closure == nullptr || !closure->isLambda()) continue;
    const auto* const owner =
        llvm::dyn_cast_or_null<clang::VarDecl>(closure->getLambdaContextDecl());
    if (owner != nullptr && owner->isStaticDataMember()) return true;
  }
  return false;
}

}  // namespace

std::optional<bailout> eligibility::bailout_to_block(body& subject) const {
  if (auto found = find_excessive_nesting(subject)) return found;
  if (!subject.known) subject.known = find_facts(subject, code_, graph_, settings_.host.elision);
  std::optional<bailout> found = find_bailout_inside(subject, code_.tokens, graph_);
  if (!found) found = find_disputed_text(subject, code_);
  if (!found) found = find_disputed_meaning(subject, code_, settings_.host);
  if (!found) found = find_unkept_name(subject, code_, settings_.host);
  if (!found) found = find_bailout_from_dependent_locals(subject, code_);
  return found;
}

bool eligibility::is_called_from_plain_code(const clang::FunctionDecl& lambda) const {
  return llvm::any_of(graph_.callers_of(lambda), [&](const clang::FunctionDecl* caller) {
    const bool runs_a_block = is_csp_internal(*caller) || is_within_namespace(*caller, "std");
    return caller->isMain() || (code_.body_of(*caller) == nullptr && !runs_a_block);
  });
}

bool eligibility::identity_shows(const body& subject) {
  if (!identities_) identities_ = find_identity_uses(graph_);
  return llvm::any_of(subject.instances, [&](const clang::FunctionDecl* each) {
    return identities_->count(each) != 0;
  });
}

bool eligibility::can_have_two_bodies(const body& lambda) {
  return can_be_written_twice(lambda) && !identity_shows(lambda);
}

/// The whole chain below a call is weighed, so a deep one is left from its top and not halfway
/// down.
bool eligibility::exceeds_budget(call_target target) const {
  const auto is_library_template = [&](const clang::FunctionDecl& function) {
    const source_file& file = *code_.tokens[code_.body_of(function)->tokens.begin].file;
    return function.getTemplateInstantiationPattern() != nullptr && !file.belongs_to_csp &&
           &file != &code_.tokens.files().main();
  };
  if (!budget_ || !is_library_template(*target.function)) return false;
  std::size_t cost = 0;
  graph_.walk_parking_calls(target, [&](const clang::FunctionDecl& function) {
    if (cost > *budget_ || code_.body_of(function) == nullptr) return false;
    if (is_library_template(function)) ++cost;
    return true;
  });
  return cost > *budget_;
}

bool eligibility::may_be_replaced(const body& subject) const {
  return settings_.host.allows_interposition && subject.lambda == nullptr && !subject.dispatches &&
         is_sole_definition(*subject.function) &&
         subject.function->getVisibility() == clang::DefaultVisibility;
}

/// The wrapper of such a lambda takes any arguments, which shows beside another base's operator.
bool eligibility::wrapper_would_win_overloads(const body& lambda) {
  if (!wrapper_forwards(lambda)) return false;
  if (!inherited_lambdas_) inherited_lambdas_ = find_inherited_lambdas(code_, graph_);
  return inherited_lambdas_->count(&lambda) != 0;
}

bool eligibility::wrapper_would_refuse_a_call(const body& lambda) {
  if (!wrapper_forwards(lambda)) return false;
  if (!unforwardable_) unforwardable_ = find_lambdas_with_unforwardable_calls(code_, graph_);
  return unforwardable_->count(&lambda) != 0;
}

bool eligibility::keeps_plain_body(const body& lambda) {
  return (wrapper_adds_a_move(lambda) || wrapper_would_win_overloads(lambda) ||
          wrapper_would_refuse_a_call(lambda) || is_converted_to_pointer(lambda)) &&
         can_have_two_bodies(lambda);
}

bool eligibility::has_exact_plain_calls(const body& lambda) {
  return !wrapper_adds_a_move(lambda) || can_have_two_bodies(lambda);
}

std::optional<bailout> eligibility::bailout_to_plain_calls(const body& lambda) {
  if (is_converted_to_pointer(lambda) &&
      (lambda.lambda->isGenericLambda() || !can_have_two_bodies(lambda)))
    return bailout(lambda.lambda->getBeginLoc(), reason::lambda_as_pointer);
  if (wrapper_would_win_overloads(lambda) && !can_have_two_bodies(lambda))
    return bailout(lambda.lambda->getBeginLoc(), reason::inherited_lambda);
  if (wrapper_would_refuse_a_call(lambda) && !can_have_two_bodies(lambda))
    return bailout(lambda.lambda->getBeginLoc(), reason::unforwardable_call);
  const bool move_shows = llvm::any_of(lambda.instances, [&](const clang::FunctionDecl* each) {
    return wrapper_adds_a_move(lambda, *each) &&
           (!can_move(each->getReturnType()) || has_unsafe_move(each->getReturnType()) ||
            is_called_from_plain_code(*each));
  });
  if (!move_shows || can_have_two_bodies(lambda)) return std::nullopt;
  return bailout(lambda.lambda->getBeginLoc(), reason::lambda_with_state);
}

const std::optional<bailout>& eligibility::bailout_to_callee(body& subject) {
  const auto [entry, is_new] = callee_bailouts_.try_emplace(&subject);
  std::optional<bailout>& found = entry->second;
  if (!is_new) return found;
  found = bailout_to_block(subject);
  if (!found) found = find_bailout_to_calling(subject, code_);
  if (!found && subject.lambda == nullptr && identity_shows(subject))
    found = bailout(subject.function->getLocation(), reason::type_identity);
  if (!found && redefines_a_member_template(subject, code_, graph_))
    found = bailout(subject.function->getLocation(), reason::explicit_specialisation);
  if (!found && may_be_replaced(subject))
    found = find_moved_parameter(*subject.function, *subject.function);
  if (!found && !settings_.host.is_clang && initialises_a_static_member(subject))
    found = bailout(subject.function->getLocation(), reason::static_member_lambda);
  if (!found && subject.lambda != nullptr) found = bailout_to_plain_calls(subject);
  return found;
}

std::variant<const body*, bailout> eligibility::dispatcher_for(
    const clang::FunctionDecl& function) {
  auto found = declaration_to_dispatch_from(function, code_.tokens);
  if (auto* const cause = std::get_if<bailout>(&found)) return std::move(*cause);
  const clang::FunctionDecl* const declaration = std::get<const clang::FunctionDecl*>(found);
  const token_index name = code_.tokens.index_of(declaration->getLocation());
  // It must be the same when the file is transformed again.
  const std::size_t id = code_.bodies.size() + 1 + name;
  if (code_.host.macros.contains(dispute_macro(id)))
    return bailout(declaration->getLocation(), reason::disputed_branch);
  if (auto cause = find_disputed_head(*declaration, code_)) return std::move(*cause);
  body& dispatcher = dispatchers_[name];
  dispatcher.id = id;
  dispatcher.function = declaration;
  dispatcher.tokens = {name, name};
  dispatcher.dispatches = true;
  return &dispatcher;
}

std::variant<const body*, bailout> eligibility::published_body_of(
    const clang::FunctionDecl& definition) {
  const clang::SourceLocation place = definition.getLocation();
  const auto* const method = llvm::dyn_cast<clang::CXXMethodDecl>(&definition);
  if (method != nullptr && method->isLambdaStaticInvoker()) {
    if (method->getParent()->isGenericLambda()) return bailout(place, reason::lambda_as_pointer);
    return callee_for(call_target::direct(*method->getParent()->getLambdaCallOperator()), place);
  }
  body* const written = code_.body_of(definition);
  if (written == nullptr) return bailout(place, reason::system_header);
  if (written->function->isDependentContext() && !can_name_itself(definition, *written->function))
    return bailout(place, reason::dispatched_template);
  if (exceeds_budget(call_target::direct(definition)))
    return bailout(place, reason::over_budget, std::to_string(*budget_));
  if (written->lambda != nullptr ||
      definition.getDeclaredReturnType()->getContainedDeducedType() != nullptr)
    return bailout(place, reason::dispatched_deduced_result);
  // Its twin must name the function, which may not be visible yet.
  if (definition.getFriendObjectKind() != clang::Decl::FOK_None)
    return bailout(place, reason::declaration_out_of_reach);
  if (const auto& found = bailout_to_callee(*written)) return *found;
  return written;
}

/// Any of csp's templates may park by copying or destroying a value. That park keeps a stack all
/// the same, and the headers that generated code needs are read before they could be given twins.
std::optional<reason> eligibility::special_member_that_parks_for(call_target target,
                                                                 const body& callee) const {
  if (!code_.tokens[callee.tokens.begin].file->belongs_to_csp) return std::nullopt;
  for (const call_target each : graph_.way_to_park(target)) {
    if (llvm::isa_and_present<clang::CXXConstructorDecl>(each.function)) return reason::constructor;
    if (llvm::isa_and_present<clang::CXXDestructorDecl>(each.function)) return reason::destructor;
    if (each.function == nullptr ||
        !(is_within_namespace(*each.function, "csp") || is_within_namespace(*each.function, "std")))
      break;
  }
  return std::nullopt;
}

std::variant<const body*, bailout> eligibility::callee_for(call_target target,
                                                           clang::SourceLocation place) {
  if (target.how == call_target::kind::indirect)
    return bailout(place, reason::pointer_call).stopping(target);
  if (target.how == call_target::kind::dynamic || !target.function->hasBody()) {
    auto found = dispatcher_for(*target.function);
    if (const auto* const cause = std::get_if<bailout>(&found))
      return bailout(place, cause->why, cause->subject).stopping(target);
    return found;
  }
  body* const callee = code_.body_of(*target.function);
  if (callee == nullptr) return bailout(place, reason::system_header).stopping(target);
  if (const auto why = special_member_that_parks_for(target, *callee))
    return bailout(place, *why).stopping(target);
  if (exceeds_budget(target))
    return bailout(place, reason::over_budget, std::to_string(*budget_)).stopping(target);
  if (const auto& found = bailout_to_callee(*callee))
    return bailout(place, found->why, found->subject).stopping(target);
  return callee;
}

}  // namespace cspc
