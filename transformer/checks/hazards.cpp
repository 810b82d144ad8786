#include "checks/hazards.hpp"

#include "analysis/runtime_names.hpp"
#include "analysis/types.hpp"

#include <clang/AST/IgnoreExpr.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

enum class given_as : bool { glvalue, pointer };

/// The variable that a glvalue, or a pointer made from one, is a part of.
const clang::VarDecl* variable_behind(const clang::Expr& expression, given_as given) {
  const clang::Expr* const bare = expression.IgnoreParenImpCasts();
  if (const auto* const address = dyn_cast<clang::UnaryOperator>(bare)) {
    return address->getOpcode() == clang::UO_AddrOf
               ? variable_behind(*address->getSubExpr(), given_as::glvalue)
               : nullptr;
  }
  if (given == given_as::pointer && !bare->getType()->isArrayType()) return nullptr;
  if (const auto* const member = dyn_cast<clang::MemberExpr>(bare)) {
    if (const auto* const shared = dyn_cast<clang::VarDecl>(member->getMemberDecl())) return shared;
    return variable_behind(*member->getBase(),
                           member->isArrow() ? given_as::pointer : given_as::glvalue);
  }
  if (const auto* const element = dyn_cast<clang::ArraySubscriptExpr>(bare)) {
    return variable_behind(*element->getBase(), given_as::pointer);
  }
  const auto* const name = dyn_cast<clang::DeclRefExpr>(bare);
  return name != nullptr ? dyn_cast<clang::VarDecl>(name->getDecl()) : nullptr;
}

/// What to do instead, if `function` blocks its thread.
const char* remedy_for_blocking(const clang::FunctionDecl& function) {
  if (function.getIdentifier() == nullptr) return nullptr;
  const auto named = [&](std::initializer_list<llvm::StringRef> names) {
    return llvm::is_contained(names, function.getName());
  };
  const auto* const method = dyn_cast<clang::CXXMethodDecl>(&function);
  if (method == nullptr) {
    const bool sleeps =
        function.isExternC()
            ? named({"sleep", "usleep", "nanosleep", "clock_nanosleep"})
            : named({"sleep_for", "sleep_until"}) && is_within_namespace(function, "std");
    return sleeps ? "use 'csp::sleep'" : nullptr;
  }
  const bool waits =
      named({"join", "get", "wait", "wait_for", "wait_until", "acquire", "arrive_and_wait"}) &&
      is_standard(
          method->getFunctionObjectParameterType(),
          {"thread", "jthread", "future", "shared_future", "__basic_future", "condition_variable",
           "condition_variable_any", "counting_semaphore", "latch", "barrier"});
  return waits ? "use a channel, or wait inside 'csp::thread'" : nullptr;
}

class hazard_finder {
 public:
  hazard_finder(const token_stream& tokens, const call_graph& graph, diagnostics& report)
      : tokens_(tokens), graph_(graph), report_(report) {}

  void check_body(const body& subject) {
    for (const clang::FunctionDecl* const instance : subject.instances) {
      for_each_evaluated(*instance->getBody(), [&](const clang::Stmt& node) {
        if (const auto* const call = dyn_cast<clang::CallExpr>(&node)) check_call(*call);
      });
    }
    for (const auto& [name, local] : subject.known->variables) {
      for (const clang::VarDecl* const instance : local.instances) {
        check_lock(*instance, local, *subject.known);
        check_thread_local(*instance, local, *subject.known);
      }
    }
  }

  void check_statements(const clang::Stmt& parent) {
    if (llvm::isa<clang::Expr, clang::DeclStmt, clang::ReturnStmt>(parent)) return;
    for_each_evaluated_child(parent, [&](const clang::Stmt& child) {
      const auto* const statement = dyn_cast<clang::Expr>(&child);
      if (statement == nullptr) return check_statements(child);
      if (const auto* const call = dyn_cast<clang::CallExpr>(statement->IgnoreImplicit()))
        check_detached(*call);
    });
  }

  /// `code` is as it was written, since a template may rightly ask only whether a value came.
  void check_conditions(const clang::Stmt& code) {
    const auto* const cast = dyn_cast<clang::ImplicitCastExpr>(&code);
    if (cast != nullptr && !cast->isPartOfExplicitCast() &&
        cast->getCastKind() == clang::CK_UserDefinedConversion) {
      if (const auto* const conversion = dyn_cast<clang::CXXMemberCallExpr>(cast->getSubExpr()))
        check_tested(*conversion->getImplicitObjectArgument());
    }
    for (const clang::Stmt* const child : code.children()) {
      if (child != nullptr && !llvm::isa<clang::LambdaExpr>(child)) check_conditions(*child);
    }
  }

  void check_initialised_once(const clang::Stmt& code) {
    for_each_evaluated(code, [&](const clang::Stmt& node) {
      if (const auto* const call = dyn_cast<clang::CallExpr>(&node)) check_call_once(*call);
      const auto* const statement = dyn_cast<clang::DeclStmt>(&node);
      if (statement == nullptr) return;
      for (const clang::Decl* const each : statement->decls()) {
        const auto* const local = dyn_cast<clang::VarDecl>(each);
        if (local != nullptr && local->getStorageDuration() == clang::SD_Static &&
            local->getInit() != nullptr &&
            !local->isUsableInConstantExpressions(local->getASTContext()) &&
            graph_.parking_call_in(*local->getInit())) {
          warn_of_parking_once(local->getLocation(),
                               "the initialiser of the static '" + local->getName() + "'");
        }
      }
    });
  }

 private:
  void check_tested(const clang::Expr& tested) {
    const auto* const call = dyn_cast<clang::CallExpr>(clang::IgnoreExprNodes(
        &tested, clang::IgnoreImplicitSingleStep, clang::IgnoreParensSingleStep));
    if (call == nullptr || call->getDirectCallee() == nullptr) return;
    const std::optional<primitive> used = primitive_called_by(*call, tokens_.files());
    if (used ? used->name != "take" : !is_csp(*call->getDirectCallee(), "poll")) return;
    const auto* const taken = llvm::dyn_cast_if_present<clang::ClassTemplateSpecializationDecl>(
        call->getType()->getAsCXXRecordDecl());
    if (taken == nullptr || !taken->getTemplateArgs()[0].getAsType()->isBooleanType()) return;
    report_.warn(warning::take_as_condition, call->getExprLoc(),
                 "this condition asks whether a 'bool' was taken, and holds even if it is 'false'; "
                 "test the value with '.value_or(false)', or write '.has_value()'");
  }

  void check_call_once(const clang::CallExpr& call) {
    const clang::FunctionDecl* const callee = call.getDirectCallee();
    if (callee == nullptr || callee->getIdentifier() == nullptr ||
        callee->getName() != "call_once" || !is_within_namespace(*callee, "std")) {
      return;
    }
    const clang::Expr& action = *call.getArg(1);
    llvm::SmallVector<const clang::FunctionDecl*, 2> functions;
    if (const clang::CXXRecordDecl* const type = action.getType()->getAsCXXRecordDecl())
      functions = call_operators_of(*type);
    else if (const clang::DeclRefExpr* const name = function_name_in(*action.IgnoreImplicit()))
      functions = {llvm::cast<clang::FunctionDecl>(name->getDecl())};
    if (llvm::any_of(functions, [&](const clang::FunctionDecl* each) {
          return graph_.may_park(call_target::direct(*each));
        })) {
      warn_of_parking_once(call.getExprLoc(), "the function given to 'std::call_once'");
    }
  }

  void warn_of_parking_once(clang::SourceLocation place, const llvm::Twine& subject) {
    report_.warn(warning::parking_static, place,
                 subject +
                     " may park, and meanwhile each other caller blocks its thread, perhaps for "
                     "ever; fill a 'std::optional' under a 'csp::mutex' instead");
  }

  void check_call(const clang::CallExpr& call) {
    const clang::FunctionDecl* const callee = call.getDirectCallee();
    if (callee == nullptr) return;
    if (const char* const remedy = remedy_for_blocking(*callee)) {
      report_.warn(
          warning::blocking_call, call.getExprLoc(),
          "'" + callee->getName() + "' blocks a worker thread, not just this block; " + remedy);
    }
    const auto* const member = dyn_cast<clang::CXXMemberCallExpr>(&call);
    if (member != nullptr && callee->getIdentifier() != nullptr &&
        (callee->getName() == "unlock" || callee->getName() == "release")) {
      const clang::VarDecl* const lock =
          variable_behind(*member->getImplicitObjectArgument(), given_as::glvalue);
      unlocked_at_.try_emplace(lock, tokens_.index_of(call.getExprLoc()));
    }
  }

  [[nodiscard]] clang::SourceLocation first_park_in(span scope, const facts& known) const {
    return tokens_.location(known.parks.sites.lower_bound(scope)->first.begin);
  }

  void check_lock(const clang::VarDecl& local, const variable& entry, const facts& known) {
    span held = entry.scope;
    if (const auto found = unlocked_at_.find(&local); found != unlocked_at_.end())
      held.end = found->second;
    if (!is_standard(local.getType(),
                     {"lock_guard", "unique_lock", "scoped_lock", "shared_lock"}) ||
        !known.parks.any_in(held) || mentions(local.getType(), [](const clang::TagDecl& tag) {
          return is_within_namespace(tag, "csp");
        })) {
      return;
    }
    report_.warn(warning::lock_across_park, local.getLocation(),
                 "the lock '" + local.getName() +
                     "' is held across a park, and may be released on another thread; end its "
                     "scope first, or use 'csp::mutex'");
    report_.note(first_park_in(held, known), "the block may park here");
  }

  void check_thread_local(const clang::VarDecl& local, const variable& entry, const facts& known) {
    const bool is_pointer = local.getType()->isPointerType();
    if (local.getInit() == nullptr || (!is_pointer && !local.getType()->isReferenceType())) return;
    const clang::VarDecl* const referent =
        variable_behind(*local.getInit(), is_pointer ? given_as::pointer : given_as::glvalue);
    if (referent == nullptr || referent->getTLSKind() == clang::VarDecl::TLS_None ||
        !known.is_live_across(entry, known.parks)) {
      return;
    }
    report_.warn(warning::thread_local_across_park, local.getLocation(),
                 "'" + local.getName() + "' refers to the thread_local '" + referent->getName() +
                     "' across a park, after which the block may run on another thread");
    report_.note(first_park_in(entry.scope, known), "the block may park here");
  }

  void check_detached(const clang::CallExpr& call) {
    const clang::FunctionDecl* const callee = call.getDirectCallee();
    if (callee == nullptr || !(is_csp(*callee, "go") || is_csp(*callee, "go_stackful"))) return;
    for (const clang::Expr* const argument : call.arguments()) {
      const auto* const lambda =
          dyn_cast<clang::LambdaExpr>(argument->IgnoreUnlessSpelledInSource());
      if (lambda == nullptr) continue;
      for (const clang::LambdaCapture& capture : lambda->captures()) {
        // What a reference refers to may well outlive the block.
        if (capture.getCaptureKind() != clang::LCK_ByRef || lambda->isInitCapture(&capture) ||
            capture.getCapturedVar()->getType()->isReferenceType()) {
          continue;
        }
        report_.warn(warning::detached_reference,
                     capture.isImplicit() ? lambda->getCaptureDefaultLoc() : capture.getLocation(),
                     "this block is detached but captures the local '" +
                         capture.getCapturedVar()->getName() +
                         "' by reference, and may outlive it; capture it by value, or keep the "
                         "task and wait for it");
      }
    }
  }

  const token_stream& tokens_;
  const call_graph& graph_;
  diagnostics& report_;
  llvm::DenseMap<const clang::VarDecl*, token_index> unlocked_at_;
};

}  // namespace

void report_hazards(source_index& code, const call_graph& graph, const file_plan& planned,
                    diagnostics& report) {
  hazard_finder finder(code.tokens, graph, report);
  const auto is_users = [&](const body& each) {
    return !code.tokens[each.tokens.begin].file->belongs_to_csp;
  };
  for (const body_plan& each : planned.bodies()) {
    if (is_users(*each.source)) finder.check_body(*each.source);
  }
  for (const body& each : code.bodies) {
    if (!is_users(each)) continue;
    finder.check_conditions(*each.function->getBody());
    for (const clang::FunctionDecl* const instance : each.instances) {
      finder.check_statements(*instance->getBody());
      finder.check_initialised_once(*instance->getBody());
    }
  }
}

}  // namespace cspc
