#include "analysis/plan.hpp"

#include "analysis/library.hpp"
#include "analysis/obstacles.hpp"
#include "analysis/parameter_lifetimes.hpp"
#include "analysis/survey.hpp"
#include "analysis/twin_lookup.hpp"
#include "analysis/twin_obstacles.hpp"
#include "analysis/types.hpp"

#include <clang/AST/ASTLambda.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

/// A machine can take no parameters but those that `go f(a, b)` forwards.
bool can_be_a_block(const clang::FunctionDecl& lambda) {
  return lambda.getNumParams() == 0 || lambda.getParamDecl(0)->getName() == go_call_arguments;
}

/// What calling a value of this type may reach.
llvm::SmallVector<call_target, 2> targets_of_calling(const clang::Expr& callable,
                                                     const clang::ASTContext& context) {
  llvm::SmallVector<call_target, 2> targets;
  clang::QualType type = callable.getType();
  if (const clang::DeclRefExpr* const name = function_name_in(callable)) {
    const auto* const method = dyn_cast<clang::CXXMethodDecl>(name->getDecl());
    targets.push_back(method != nullptr && method->isVirtual()
                          ? call_target::dynamic(*method)
                          : call_target::direct(*name->getDecl()->getAsFunction()));
  } else if (const clang::CXXRecordDecl* const record = type->getAsCXXRecordDecl()) {
    for (const clang::FunctionDecl* const each : call_operators_of(*record)) {
      const auto& method = *llvm::cast<clang::CXXMethodDecl>(each);
      targets.push_back(method.isVirtual() ? call_target::dynamic(method)
                                           : call_target::direct(method));
    }
  } else {
    targets.push_back(call_target::indirect(
        type->getPointeeType().isNull() ? type : type->getPointeeType(), context));
  }
  return targets;
}

/// The object's class declares one `operator()`, perhaps a template, and `helper` is its body.
bool is_only_call_operator(const body& helper, const clang::Expr& object,
                           const written_code& code) {
  const clang::CXXRecordDecl* const record = object.getType()->getAsCXXRecordDecl();
  return record != nullptr && !has_default_arguments(*helper.function) &&
         llvm::all_of(call_operators_of(*record), [&](const clang::FunctionDecl* each) {
           return code.body_of(*each) == &helper &&
                  clang::declaresSameEntity(llvm::cast<clang::CXXMethodDecl>(each)->getParent(),
                                            record);
         });
}

bool is_lambda_call(const std::optional<call_target>& target) {
  return target && target->function != nullptr && clang::isLambdaCallOperator(target->function);
}

/// `f(…)`, where `f` may be any object or pointer, rather than a function's name.
bool calls_an_object(const clang::CallExpr& call) {
  if (const auto* const overloaded = dyn_cast<clang::CXXOperatorCallExpr>(&call)) {
    return overloaded->getOperator() == clang::OO_Call;
  }
  return call.getDirectCallee() == nullptr && !llvm::isa<clang::CXXMemberCallExpr>(call);
}

}  // namespace

bool has_default_arguments(const clang::FunctionDecl& function) {
  return llvm::any_of(function.parameters(), std::mem_fn(&clang::ParmVarDecl::hasDefaultArg));
}

const clang::DeclRefExpr* function_name_in(const clang::Expr& written) {
  const auto* const address = dyn_cast<clang::UnaryOperator>(&written);
  const bool taken = address != nullptr && address->getOpcode() == clang::UO_AddrOf;
  const auto* const name =
      dyn_cast<clang::DeclRefExpr>(taken ? address->getSubExpr()->IgnoreParens() : &written);
  return name != nullptr && llvm::isa<clang::FunctionDecl>(name->getDecl()) ? name : nullptr;
}

plan::plan(written_code& code, const call_graph& graph) : code_(code), graph_(graph) {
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
  // NOLINTNEXTLINE(modernize-loop-convert): classifying appends
  for (std::size_t i = 0; i < lowered_.size(); ++i) {
    facts& known = *lowered_[i]->known;
    for (auto& [tokens, site] : known.parks) classify(tokens, site, known);
    keep_lasting_parameters(known);
    for_each_in(spawns_, lowered_[i]->tokens, [&](span tokens, const spawn& site) {
      const auto found = known.occurrences.find(tokens);
      if (!site.is_adapted() || found == known.occurrences.end()) return;
      for (occurrence& each : found->second) each.adapted = each.materialised = true;
    });
  }
}

const facts& plan::facts_of(body& subject) const {
  if (!subject.known) subject.known = survey(subject, code_.tokens, graph_);
  return *subject.known;
}

void plan::find_spawns(const clang::Stmt& code) {
  for_each_evaluated(code, [&](const clang::Stmt& node) {
    const auto* const call = dyn_cast<clang::CallExpr>(&node);
    const clang::Expr* const argument = call != nullptr ? spawned_argument(*call) : nullptr;
    if (argument == nullptr) return;
    for_each_written(*argument, false, code_.tokens, [&](const occurrence& callable) {
      spawn& site = spawns_[callable.tokens];
      site.calls.push_back(call);
      site.arguments.push_back(callable.written);
    });
  });
}

std::optional<obstacle> plan::obstacle_to_block(body& subject) const {
  if (auto found = find_excessive_nesting(subject)) return found;
  facts_of(subject);
  return find_obstacle_inside(subject, code_.tokens, graph_);
}

bool plan::is_called_from_plain_code(const clang::FunctionDecl& lambda) const {
  return llvm::any_of(graph_.callers_of(lambda), [&](const clang::FunctionDecl* caller) {
    const bool runs_a_block = is_csp_internal(*caller) || is_within_namespace(*caller, "std");
    return caller->isMain() || (code_.body_of(*caller) == nullptr && !runs_a_block);
  });
}

/// A plain call of a wrapped lambda moves its result, and a generic one's parameters, once more.
std::optional<obstacle> plan::arrange_plain_calls(body& lambda) const {
  const bool forwards = lambda.lambda->isGenericLambda() || has_default_arguments(*lambda.function);
  for (const clang::FunctionDecl* const instance : lambda.instances) {
    std::vector<clang::QualType> moved{instance->getReturnType()};
    if (forwards) {
      for (const auto* const parameter : instance->parameters())
        moved.push_back(parameter->getType());
    }
    if (llvm::none_of(moved, has_observable_move)) continue;
    lambda.keeps_plain_body = can_be_written_twice(lambda);
    if (lambda.keeps_plain_body) break;
    if (!can_move(moved.front()) || is_called_from_plain_code(*instance)) {
      return obstacle{lambda.lambda->getBeginLoc(),
                      "the lambda has state, so lowering it would add a move to its plain calls",
                      std::nullopt};
    }
  }
  return std::nullopt;
}

const std::optional<obstacle>& plan::obstacle_to_helper(body& subject) {
  const auto [entry, is_new] = helper_obstacles_.try_emplace(&subject);
  std::optional<obstacle>& found = entry->second;
  if (!is_new) return found;
  found = obstacle_to_block(subject);
  if (!found) found = find_obstacle_to_calling(subject, code_.tokens);
  if (!found && subject.lambda != nullptr) found = arrange_plain_calls(subject);
  if (found) found->is_error = false;
  return found;
}

body* plan::helper_for(call_target target, clang::SourceLocation place,
                       std::optional<obstacle>& cause) {
  body* const helper =
      target.how == call_target::kind::direct ? code_.body_of(*target.function) : nullptr;
  if (helper == nullptr) {
    const char* reason = "it is defined in a system header";
    if (target.how == call_target::kind::dynamic)
      reason = "the call is virtual";
    else if (target.how == call_target::kind::indirect)
      reason = "the call goes through a pointer";
    else if (!target.function->hasBody())
      reason = "it is defined in another file";
    cause = obstacle{place, reason, target};
    return nullptr;
  }
  if (const auto& found = obstacle_to_helper(*helper)) {
    cause = obstacle{place, found->reason, target};
    return nullptr;
  }
  return helper;
}

void plan::lower_helper(body& helper) {
  if (!std::exchange(helper.is_helper, true)) lowered_.push_back(&helper);
}

void plan::classify(spawn& site) {
  const auto* const lambda = dyn_cast<clang::LambdaExpr>(site.arguments.front());
  body* const written =
      lambda != nullptr
          ? code_.body_by_brace[code_.tokens.index_of(lambda->getBody()->getBeginLoc())]
          : nullptr;
  if (written == nullptr || !can_be_a_block(*written->function)) {
    classify_callables(site);
    return;
  }
  site.target = written;
  site.cause = obstacle_to_block(*written);
  if (site.cause) return;
  site.how = spawn::kind::block;
  written->is_block = true;
  lowered_.push_back(written);
}

void plan::classify_callables(spawn& site) {
  const clang::ASTContext& context = site.calls.front()->getDirectCallee()->getASTContext();
  std::vector<body*> helpers;
  bool some_never_park = false;
  for (const clang::Expr* const callable : site.arguments) {
    const auto targets = targets_of_calling(*callable, context);
    const auto* const parking =
        llvm::find_if(targets, [&](call_target t) { return graph_.may_park(t); });
    if (parking == targets.end()) {
      some_never_park = true;
    } else if (body* const helper = helper_for(*parking, callable->getBeginLoc(), site.cause)) {
      helpers.push_back(helper);
    }
  }
  if (site.cause) return;
  const bool all_lambdas =
      llvm::all_of(helpers, [](const body* each) { return each->lambda != nullptr; });
  const bool is_one_body = llvm::all_equal(helpers) && helpers.size() == site.arguments.size();
  if (all_lambdas) {
    site.how = some_never_park ? spawn::kind::never_parks : spawn::kind::parking_lambda;
  } else if (is_one_body && function_name_in(*site.arguments.front()) != nullptr) {
    site.how = spawn::kind::parking_function;
  } else if (is_one_body && llvm::all_of(site.arguments, [&](const clang::Expr* object) {
               return is_only_call_operator(*helpers.front(), *object, code_);
             })) {
    site.how = spawn::kind::parking_object;
  } else {
    site.cause = obstacle{site.arguments.front()->getBeginLoc(),
                          "its 'operator()' is overloaded or inherited, has default arguments or "
                          "differs between instantiations; call it from a lambda",
                          std::nullopt};
    return;
  }
  site.target = helpers.empty() ? nullptr : helpers.front();
  for (body* const helper : helpers) lower_helper(*helper);
}

void plan::classify(span tokens, park& site, const facts& known) {
  if (site.how != park::kind::function) return;
  const llvm::ArrayRef<occurrence> calls = known.at(tokens);
  const auto primitive_of = [&](const occurrence& each) {
    const auto* const call = dyn_cast<clang::CallExpr>(each.written);
    return call != nullptr ? primitive_called_by(*call, code_.tokens.files()) : std::nullopt;
  };
  if (llvm::all_of(calls, primitive_of)) {
    site.how = park::kind::primitive;
    site.operation = primitive_of(calls.front())->name;
    return;
  }
  classify_calls(site, calls);
  if (site.cause) {
    site.how = park::kind::borrowed;
    site.callees.clear();
  }
  lower_callees(site);
}

/// Where the callee can have no twin, the call stays as it is and makes its parameters late.
void plan::keep_lasting_parameters(facts& known) {
  for (auto& [tokens, site] : calls_with_lasting_parameters(known, code_.tokens)) {
    classify_calls(site, known.at(tokens));
    const auto is_plain_function = [&](const body* callee) {
      return !callee->function->isConsteval() &&
             !code_.tokens[callee->tokens.begin].file->belongs_to_csp;
    };
    if (site.cause || site.how != park::kind::function ||
        !llvm::all_of(site.callees, is_plain_function))
      continue;
    lower_callees(site);
    known.parks.emplace(tokens, std::move(site));
  }
}

void plan::lower_callees(const park& site) {
  for (body* const helper : site.callees) {
    lower_helper(*helper);
    if (site.how == park::kind::function && helper != site.callees.front()) {
      helper->name_owner().named_after = &site.callees.front()->name_owner();
      helper->shares_name = site.callees.front()->shares_name = true;
    }
  }
}

void plan::classify_calls(park& site, llvm::ArrayRef<occurrence> calls) {
  const auto target_at = [](const occurrence& each, const clang::ASTContext& context) {
    const auto* const call = dyn_cast<clang::CallExpr>(each.written);
    return call != nullptr ? target_of(*call, context) : std::nullopt;
  };
  const clang::ASTContext& context = code_.bodies.front().function->getASTContext();
  if (llvm::any_of(calls,
                   [&](const auto& each) { return is_lambda_call(target_at(each, context)); })) {
    site.how = park::kind::callable;
  }
  for (const occurrence& each : calls) {
    const std::optional<call_target> target = target_at(each, context);
    const clang::SourceLocation place = each.written->getExprLoc();
    const auto refuse = [&](const char* reason) { site.cause = obstacle{place, reason, target}; };
    if (!target) return refuse("this is a call in only some instantiations");
    const auto& call = *llvm::cast<clang::CallExpr>(each.written);
    if (site.how == park::kind::callable && calls_an_object(call) && !graph_.may_park(*target))
      continue;
    body* const helper = helper_for(*target, place, site.cause);
    if (helper == nullptr) return;
    if (const char* const reason = why_twin_is_out_of_reach(call)) return refuse(reason);
    if (site.how == park::kind::callable && helper->lambda == nullptr) {
      return refuse("it calls a lambda in only some instantiations");
    }
    if (!llvm::is_contained(site.callees, helper)) site.callees.push_back(helper);
  }
}

}  // namespace cspc
