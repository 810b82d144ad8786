#include "plan/file_plan.hpp"

#include "analysis/runtime_names.hpp"
#include "eligibility/twin_lookup.hpp"
#include "plan/invariants.hpp"
#include "plan/loop_variables.hpp"
#include "plan/parameter_lifetimes.hpp"

#include <cassert>

namespace cspc {
namespace {

using llvm::dyn_cast;

/// A machine can take no parameters but those that `go f(a, b)` forwards.
bool can_be_a_block(const clang::FunctionDecl& lambda) {
  return lambda.getNumParams() == 0 || lambda.getParamDecl(0)->getName() == go_call_arguments;
}

/// The object's class declares one `operator()`, perhaps a template, and `callee` is its body.
bool is_only_call_operator(const body& callee, const clang::Expr& object,
                           const source_index& code) {
  const clang::CXXRecordDecl* const record = object.getType()->getAsCXXRecordDecl();
  return record != nullptr && !has_default_arguments(*callee.function) &&
         llvm::all_of(call_operators_of(*record), [&](const clang::FunctionDecl* each) {
           return code.body_of(*each) == &callee &&
                  clang::declaresSameEntity(llvm::cast<clang::CXXMethodDecl>(each)->getParent(),
                                            record);
         });
}

std::optional<call_target> target_at(const occurrence& each) {
  const auto* const call = dyn_cast<clang::CallExpr>(each.written);
  return call != nullptr ? target_of(*call, each.instance->getASTContext()) : std::nullopt;
}

/// Such as `base::run()`, which no vtable decides.
bool names_one_overrider(const clang::CallExpr& call) {
  const auto* const member = dyn_cast<clang::MemberExpr>(call.getCallee()->IgnoreParenImpCasts());
  const auto* const method = dyn_cast<clang::CXXMethodDecl>(call.getDirectCallee());
  return member != nullptr && member->hasQualifier() && method != nullptr && method->isVirtual();
}

}  // namespace

file_plan::file_plan(source_index& code, const call_graph& graph, const options& settings)
    : code_(code),
      graph_(graph),
      eligible_(code, graph, settings),
      held_(find_held_callables(graph)) {
  for (const clang::FunctionDecl* const function : graph.definitions()) {
    body* const written = code.body_of(*function);
    if (written == nullptr) continue;
    written->instances.push_back(function);
    if (is_spawner(*function)) continue;
    find_spawns(*function->getBody());
    if (const auto* const constructor = dyn_cast<clang::CXXConstructorDecl>(function)) {
      for (const auto* const member : constructor->inits()) find_spawns(*member->getInit());
    }
  }
  for (const clang::Expr* const initialiser : code.root_initialisers) find_spawns(*initialiser);
  for (auto& [tokens, site] : spawns_) classify(site);
  find_all_callees();
  publish_for_other_files(settings);
  for (body_plan& each : bodies_) each.named_after = name_owner(*each.source).source;
  for (body_plan& each : bodies_) {
    settle_calls(each);
    plan_statements(each, code, settings);
    plan_loop_variables(each, code);
    assert(broken_invariant(each, code.tokens).empty());
  }
  choose_how_calls_start();
}

void file_plan::find_all_callees() {
  while (searched_ < bodies_.size()) find_lowerable_parks(bodies_[searched_++]);
}

void file_plan::find_spawns(const clang::Stmt& code) {
  for_each_evaluated(code, [&](const clang::Stmt& node) {
    const auto* const call = dyn_cast<clang::CallExpr>(&node);
    const clang::Expr* const argument = call != nullptr ? spawned_argument(*call) : nullptr;
    if (argument == nullptr) return;
    for_each_written(*argument, value_use::used, code_.tokens, [&](const occurrence& callable) {
      spawn& site = spawns_[callable.tokens];
      site.calls.push_back(call);
      site.arguments.push_back(callable.written);
    });
  });
}

body_plan& file_plan::lower(const body& source, body_plan::role use) {
  body_plan*& found = by_source_[&source];
  if (found != nullptr) return *found;
  found = &(source.dispatches ? dispatchers_ : bodies_).emplace_back();
  found->source = found->named_after = &source;
  found->use = use;
  found->is_known_to_be_called = are_known_to_be_called_;
  found->keeps_plain_body = use == body_plan::role::callee && source.lambda != nullptr &&
                            eligible_.keeps_plain_body(source);
  found->may_be_replaced = eligible_.may_be_replaced(source);
  found->is_recursive = llvm::any_of(source.instances, [&](const clang::FunctionDecl* each) {
    return graph_.is_recursive(*each);
  });
  return *found;
}

body_plan& file_plan::name_owner(const body& callee) {
  body_plan& own = *by_source_.at(&callee);
  return own.named_after == &callee ? own : name_owner(*own.named_after);
}

void file_plan::classify(spawn& site) {
  const auto* const lambda = dyn_cast<clang::LambdaExpr>(site.arguments.front());
  body* const written =
      lambda != nullptr
          ? code_.body_by_brace[code_.tokens.index_of(lambda->getBody()->getBeginLoc())]
          : nullptr;
  if (written == nullptr || !can_be_a_block(*written->function)) {
    if (!classify_spawned_values(site)) classify_callables(site);
    return;
  }
  site.target = written;
  site.cause = eligible_.bailout_to_block(*written);
  if (site.cause) return;
  site.how = spawn::kind::block;
  lower(*written, body_plan::role::block);
}

void file_plan::classify_callables(spawn& site) {
  const clang::ASTContext& context = site.calls.front()->getDirectCallee()->getASTContext();
  std::vector<const body*> callees;
  std::vector<call_target> parking_targets;
  bool some_never_park = false;
  for (const clang::Expr* const callable : site.arguments) {
    const auto targets = targets_of_calling(*callable, context);
    const auto* const parking =
        llvm::find_if(targets, [&](call_target t) { return graph_.may_park(t); });
    if (parking == targets.end()) {
      some_never_park = true;
      continue;
    }
    auto found = eligible_.callee_for(*parking, callable->getBeginLoc());
    if (auto* const cause = std::get_if<bailout>(&found)) {
      site.cause = std::move(*cause);
      return;
    }
    callees.push_back(std::get<const body*>(found));
    parking_targets.push_back(*parking);
  }
  const bool all_lambdas =
      llvm::all_of(callees, [](const body* each) { return each->lambda != nullptr; });
  const bool is_one_body = llvm::all_equal(callees) && callees.size() == site.arguments.size();
  if (all_lambdas) {
    site.how = some_never_park ? spawn::kind::never_parks : spawn::kind::parking_lambda;
  } else if (is_one_body && function_name_in(*site.arguments.front()) != nullptr) {
    site.how = spawn::kind::parking_function;
  } else if (is_one_body && llvm::all_of(site.arguments, [&](const clang::Expr* object) {
               return is_only_call_operator(*callees.front(), *object, code_);
             })) {
    site.how = spawn::kind::parking_object;
  } else {
    site.cause = bailout(site.arguments.front()->getBeginLoc(), reason::call_operator);
    return;
  }
  site.target = callees.empty() ? nullptr : callees.front();
  for (const body* const each : callees) lower(*each, body_plan::role::callee);
  for (const call_target each : parking_targets) publish_overriders(each);
}

void file_plan::find_lowerable_parks(body_plan& caller) {
  facts& known = *code_.body_by_brace.at(caller.source->tokens.begin)->known;
  for (const auto& [tokens, cause] : known.implicit_parks)
    caller.on_stack.emplace(tokens.begin, cause);
  for (auto [tokens, site] : known.parks.sites) {
    if (site.how == park::kind::implicit) continue;
    if (auto cause = site.how == park::kind::iterator ? classify_iterator(site, known, tokens)
                                                      : classify(site, known.at(tokens))) {
      caller.on_stack.emplace(tokens.begin, std::move(*cause));
      continue;
    }
    if (site.how == park::kind::callable) {
      lower_routes(site);
      publish_for_values(known.at(tokens));
    } else if (site.how == park::kind::function) {
      lower_callees(site);
      for (const occurrence& each : known.at(tokens)) publish_overriders(*target_at(each));
    }
    caller.parks.sites.emplace(tokens, std::move(site));
  }
  keep_lasting_parameters(caller);
  for_each_in(spawns_, caller.source->tokens, [&](span tokens, const spawn& site) {
    const auto found = known.occurrences.find(tokens);
    if (!site.is_adapted() || found == known.occurrences.end()) return;
    for (occurrence& each : found->second) each.adapted = each.materialised = true;
  });
}

std::optional<bailout> file_plan::classify(park& site, llvm::ArrayRef<occurrence> calls) {
  if (site.how == park::kind::channel_loop) return std::nullopt;
  const auto primitive_of = [&](const occurrence& each) {
    const auto* const call = dyn_cast<clang::CallExpr>(each.written);
    return call != nullptr ? primitive_called_by(*call, code_.tokens.files()) : std::nullopt;
  };
  if (calls_values(calls)) return classify_values(site, calls);
  if (!llvm::all_of(calls, primitive_of)) return classify_calls(site, calls);
  site.how = park::kind::primitive;
  site.operation = primitive_of(calls.front())->name;
  return std::nullopt;
}

std::optional<bailout> file_plan::classify_calls(park& site, llvm::ArrayRef<occurrence> calls) {
  for (const occurrence& each : calls) {
    const std::optional<call_target> target = target_at(each);
    const clang::SourceLocation place = each.written->getExprLoc();
    if (!target) return bailout(place, reason::sometimes_a_call);
    const auto& call = *llvm::cast<clang::CallExpr>(each.written);
    auto found = eligible_.callee_for(*target, place);
    if (auto* const cause = std::get_if<bailout>(&found)) return std::move(*cause);
    const body* const callee = std::get<const body*>(found);
    if (const auto why = why_twin_is_out_of_reach(call, code_))
      return bailout(place, *why).stopping(target);
    if (callee->lambda != nullptr) return bailout(place, reason::callee_not_named).stopping(target);
    if (callee->dispatches && names_one_overrider(call))
      return bailout(place, reason::another_file).stopping(target);
    if (!llvm::is_contained(site.callees, callee)) site.callees.push_back(callee);
    if (site.callees.size() > 1 && (callee->dispatches || site.callees.front()->dispatches))
      return bailout(place, reason::sometimes_dispatched).stopping(target);
  }
  return std::nullopt;
}

/// Where the callee can have no twin, the call stays as it is and makes its parameters late.
void file_plan::keep_lasting_parameters(body_plan& caller) {
  const facts& known = *caller.source->known;
  const auto is_plain_function = [&](const body* callee) {
    return !callee->dispatches && !callee->function->isConsteval() &&
           !code_.tokens[callee->tokens.begin].file->belongs_to_csp;
  };
  for (auto& [tokens, site] : calls_with_lasting_parameters(known, caller.parks, code_.tokens)) {
    if (classify_calls(site, known.at(tokens)) || !llvm::all_of(site.callees, is_plain_function))
      continue;
    lower_callees(site);
    caller.parks.sites.emplace(tokens, std::move(site));
  }
}

void file_plan::lower_callees(const park& site) {
  for (const body* const callee : site.callees) {
    lower(*callee, body_plan::role::callee);
    if (callee != site.callees.front()) share_name(*callee, *site.callees.front());
  }
}

void file_plan::share_name(const body& callee, const body& with) {
  name_owner(callee).named_after = name_owner(with).source;
  by_source_.at(&callee)->shares_name = by_source_.at(&with)->shares_name = true;
}

/// Whether a twin of the same name is declared in another scope, and so may hide this one's.
bool file_plan::may_be_hidden(const body& callee) const {
  return llvm::any_of(bodies_, [&](const body_plan& other) {
    return other.named_after == of(callee).named_after &&
           !other.source->function->getDeclContext()->Equals(callee.function->getDeclContext());
  });
}

/// Notes what a call can know only once every callee has been found.
void file_plan::settle_calls(body_plan& caller) {
  const auto needs_using = [&](const occurrence& each) {
    return is_found_by_unrepeated_using(*llvm::cast<clang::CallExpr>(each.written), code_);
  };
  for (auto& [tokens, site] : llvm::make_early_inc_range(caller.parks.sites)) {
    if (site.how == park::kind::function)
      site.chooses_a_twin = of(*site.callees.front()).shares_name;
    if (site.how == park::kind::callable)
      site.has_plain_callable = has_plain_callable(site, caller.source->known->at(tokens));
    if (site.chooses_a_twin && caller.source->known->any(tokens, needs_using) &&
        may_be_hidden(*site.callees.front())) {
      caller.on_stack.emplace(
          tokens.begin, bailout(code_.tokens.location(tokens.begin), reason::using_declaration));
      caller.parks.sites.erase(span(tokens));
    }
  }
}

}  // namespace cspc
