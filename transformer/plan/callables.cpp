// Chooses the routes by which a call of a value finds its twin. See the runtime's callables.hpp.
#include "plan/file_plan.hpp"

#include "eligibility/callable_bailouts.hpp"
#include "eligibility/dispatch_bailouts.hpp"

#include <clang/AST/ASTContext.h>

namespace cspc {
namespace {

std::optional<callable_use> use_at(const occurrence& each) {
  const auto* const call = llvm::dyn_cast<clang::CallExpr>(each.written);
  return call != nullptr ? callable_used_by(*call) : std::nullopt;
}

/// A route could take such an object for the base, and miss an `operator()` that hides the base's.
bool has_callable_base(clang::QualType type) {
  const clang::CXXRecordDecl* const record = type->getAsCXXRecordDecl();
  return record != nullptr && record->hasDefinition() &&
         llvm::any_of(record->bases(), [](const clang::CXXBaseSpecifier& base) {
           return !call_operators_of(*base.getType()->getAsCXXRecordDecl()).empty();
         });
}

std::optional<reason> add_run_time_route(callable_routes& routes, clang::QualType type,
                                         const clang::ASTContext& context) {
  const bool is_function = kind_of_callable(type) == callable_kind::std_function;
  if (is_function && !context.getLangOpts().RTTI) return reason::function_without_rtti;
  const std::optional<std::uint64_t> pinned = pinned_parameters_of(signature_of_callable(type));
  if (!pinned || ((routes.pointers || routes.std_functions) && *pinned != routes.pinned_parameters))
    return reason::pointer_call;
  (is_function ? routes.std_functions : routes.pointers) = true;
  routes.pinned_parameters = *pinned;
  return std::nullopt;
}

}  // namespace

/// The `operator()` of a named class is called by its twin's name, as any other member is.
bool file_plan::calls_values(llvm::ArrayRef<occurrence> calls) {
  const std::optional<callable_use> first = use_at(calls.front());
  bool only_named_classes = true;
  for (const occurrence& each : calls) {
    const std::optional<callable_use> use = use_at(each);
    if (!first || !use || use->how != first->how || use->operation != first->operation)
      return false;
    only_named_classes &= use->how == callable_use::form::direct &&
                          kind_of_callable(use->type) == callable_kind::object;
  }
  return !only_named_classes;
}

std::optional<bailout> file_plan::classify_values(park& site, llvm::ArrayRef<occurrence> calls) {
  site.how = park::kind::callable;
  site.form = use_at(calls.front())->how;
  site.operation = use_at(calls.front())->operation;
  const occurrence* derived = nullptr;
  for (const occurrence& each : calls) {
    const auto& call = *llvm::cast<clang::CallExpr>(each.written);
    const clang::ASTContext& context = graph_.context();
    const std::optional<call_target> target = target_of(call, context);
    const clang::QualType type = use_at(each)->type;
    const bool parks = target && graph_.may_park(*target);
    const auto refusal = [&](reason why, std::string subject = {}) {
      return bailout(call.getExprLoc(), why, std::move(subject))
          .stopping(parks ? target : std::nullopt);
    };
    if (site.form == callable_use::form::member && converts_to_hidden_base(call))
      return refusal(reason::pointer_call);
    if (site.form == callable_use::form::standard && parks && does_more_than_call(*target, graph_))
      return refusal(reason::library_does_more);
    if (signature_of_callable(type) != nullptr) {
      if (const auto why = add_run_time_route(site.routes, type, context)) return refusal(*why);
    } else if (parks) {
      if (auto cause = add_routes_to_bodies(site, type, call.getExprLoc()))
        return refusal(cause->why, cause->subject);
    } else if (kind_of_callable(type) == callable_kind::object && has_callable_base(type)) {
      derived = &each;
    }
  }
  if (derived != nullptr && (site.routes.lambda_sets || !site.routes.objects.empty()))
    return bailout(derived->written->getExprLoc(), reason::unusual_call_operator);
  return std::nullopt;
}

/// For a class whose call may park.
std::optional<bailout> file_plan::add_routes_to_bodies(park& site, clang::QualType type,
                                                       clang::SourceLocation place) {
  const callable_kind kind = kind_of_callable(type);
  const clang::CXXRecordDecl* const record = type->getAsCXXRecordDecl();
  std::vector<call_target> targets;
  if (record != nullptr) targets = parking_calls_of(type, graph_);
  if (targets.empty()) return bailout(place, reason::pointer_call);
  if (kind == callable_kind::object) {
    if (code_.tokens.files().containing(targets.front().function->getLocation()) == nullptr)
      return bailout(place, reason::system_header);
    const auto operators = own_call_operators_of(*record, code_);
    if (!operators) return bailout(place, reason::unusual_call_operator);
    targets.clear();
    for (const body* const each : *operators)
      targets.push_back(call_target::direct(*each->instances.front()));
  }
  site.routes.lambda_sets |= kind == callable_kind::lambda_set;
  for (const call_target each : targets) {
    auto found = eligible_.callee_for(each, place);
    if (auto* const cause = std::get_if<bailout>(&found)) return std::move(*cause);
    const body* const callee = std::get<const body*>(found);
    if (llvm::is_contained(site.callees, callee)) continue;
    site.callees.push_back(callee);
    if (kind == callable_kind::object) site.routes.objects.push_back(callee);
  }
  return std::nullopt;
}

void file_plan::lower_routes(const park& site) {
  for (const body* const each : site.callees) lower(*each, body_plan::role::callee);
  for (const body* const each : site.routes.objects)
    share_name(*each, *site.routes.objects.front());
}

void file_plan::publish_for_values(llvm::ArrayRef<occurrence> calls) {
  for (const occurrence& each : calls) publish_for_value(use_at(each)->type);
}

void file_plan::publish_for_value(clang::QualType type) {
  const clang::FunctionProtoType* const signature = signature_of_callable(type);
  if (signature == nullptr) return;
  const callable_kind kind = kind_of_callable(type);
  if (kind != callable_kind::std_function) return publish_addressed(*signature, kind);
  for (const held_callable& held : held_) {
    if (held.signature == signature) publish_held(held);
  }
}

bool file_plan::classify_spawned_values(spawn& site) {
  callable_routes routes;
  bool parks = false;
  for (const clang::Expr* const value : site.arguments) {
    const callable_kind kind = kind_of_callable(value->getType());
    if ((kind != callable_kind::pointer && kind != callable_kind::std_function) ||
        function_name_in(*value) != nullptr ||
        add_run_time_route(routes, value->getType(), graph_.context()))
      return false;
    parks |= !parking_calls_of(value->getType(), graph_).empty();
  }
  if (!parks) return false;
  site.how = spawn::kind::parking_value;
  site.routes = routes;
  for (const clang::Expr* const value : site.arguments) publish_for_value(value->getType());
  return true;
}

bool file_plan::has_plain_callable(const park& site, llvm::ArrayRef<occurrence> calls) const {
  return site.form == callable_use::form::direct &&
         llvm::any_of(calls, [&](const occurrence& each) {
           const clang::QualType type = use_at(each)->type;
           if (kind_of_callable(type) != callable_kind::lambda)
             return signature_of_callable(type) == nullptr;
           const clang::FunctionDecl* const function =
               llvm::cast<clang::CallExpr>(each.written)->getDirectCallee();
           return function == nullptr || by_source_.count(code_.body_of(*function)) == 0;
         });
}

}  // namespace cspc
