#include "guards/borrowed_locals.hpp"

#include "analysis/fact_finding.hpp"
#include "analysis/runtime_names.hpp"
#include "checks/task_lifetime.hpp"
#include "guards/referents.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/ParentMap.h>
#include <clang/Basic/SourceManager.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

bool is_scope_or_pointer_to_one(const clang::Expr& value) {
  const clang::QualType type = value.getType();
  const clang::CXXRecordDecl* const record =
      type->isPointerType() ? type->getPointeeCXXRecordDecl() : type->getAsCXXRecordDecl();
  return record != nullptr && is_csp(*record, "scope");
}

/// The parameter that a scope was given as, if `scope` plainly names one.
const clang::ParmVarDecl* parameter_behind(const clang::Expr& scope) {
  const auto* const name = dyn_cast<clang::DeclRefExpr>(scope.IgnoreParenImpCasts());
  return name != nullptr ? dyn_cast<clang::ParmVarDecl>(name->getDecl()) : nullptr;
}

const clang::DeclStmt* declaration_in(const clang::Stmt& code, const clang::VarDecl& local) {
  if (const auto* const statement = dyn_cast<clang::DeclStmt>(&code);
      statement != nullptr && llvm::is_contained(statement->decls(), &local))
    return statement;
  for (const clang::Stmt* const child : code.children()) {
    if (const auto* const found = child != nullptr ? declaration_in(*child, local) : nullptr)
      return found;
  }
  return nullptr;
}

class borrow_finder {
 public:
  borrow_finder(const source_index& code, const call_graph& graph, const options& settings,
                diagnostics& report, guard_plan& plan)
      : code_(code), graph_(graph), settings_(settings), report_(report), plan_(plan) {}

  void check(const clang::FunctionDecl& function) {
    for_each_evaluated(*function.getBody(), [&](const clang::Stmt& node) {
      const auto* const call = dyn_cast<clang::CallExpr>(&node);
      if (call == nullptr) return;
      const auto* const member = dyn_cast<clang::CXXMemberCallExpr>(call);
      const clang::Expr* const object =
          member != nullptr ? member->getImplicitObjectArgument() : nullptr;
      if (object != nullptr && is_scope_or_pointer_to_one(*object))
        check_start(*call, *object, function);
      else
        check_helper(*call, object);
    });
  }

 private:
  void check_start(const clang::CallExpr& start, const clang::Expr& scope,
                   const clang::FunctionDecl& function) {
    referents borrowed;
    for (const clang::Expr* const argument : start.arguments())
      add_referents_of(*argument, borrowed);
    const clang::ParmVarDecl* const parameter = parameter_behind(scope);
    const clang::DeclContext& holder =
        parameter != nullptr ? *parameter->getDeclContext() : function;
    for (const clang::VarDecl* const local : borrowed) {
      if (!local->hasLocalStorage() || !holder.Encloses(local->getDeclContext()) ||
          (local->isInitCapture() && local->getDeclContext() == &holder))
        continue;
      const bool is_awaited = is_awaited_within_scope_of(*local, start, function);
      if (const token_index end = end_of_top_level_declaration(*local, parameter);
          end == no_token) {
        if (!is_awaited) refuse(*local, start, "and may outlive it");
      } else if (!is_strict()) {
        join_before(end, *parameter);
      } else if (!is_awaited) {
        refuse(*local, start,
               "and waiting for it there would keep a stack, which --strict forbids");
      }
    }
  }

  /// A function that is given the scope may start children that refer to its other arguments.
  void check_helper(const clang::CallExpr& call, const clang::Expr* object) {
    const auto scope = llvm::find_if(call.arguments(), [](const clang::Expr* each) {
      return is_scope_or_pointer_to_one(*each);
    });
    if (scope == call.arg_end() || is_strict()) return;
    referents borrowed;
    const auto add = [&](const clang::Expr& operand) {
      if (operand.isLValue()) add_owners_of(operand, borrowed);
      add_referents_of(operand, borrowed);
    };
    if (object != nullptr) add(*object);
    for (const clang::Expr* const argument : call.arguments()) add(*argument);
    const clang::ParmVarDecl* const parameter = parameter_behind(**scope);
    for (const clang::VarDecl* const local : borrowed) {
      if (const token_index end = end_of_top_level_declaration(*local, parameter); end != no_token)
        join_before(end, *parameter);
    }
  }

  [[nodiscard]] bool is_strict() const {
    return settings_.strict && settings_.target == backend::machine;
  }

  /// `no_token` unless `scope` is the parameter of a with_scope's body, at whose top level `local`
  /// is declared.
  [[nodiscard]] token_index end_of_top_level_declaration(const clang::VarDecl& local,
                                                         const clang::ParmVarDecl* scope) const {
    if (scope == nullptr || local.getDeclContext() != scope->getDeclContext()) return no_token;
    const auto& function = *llvm::cast<clang::FunctionDecl>(scope->getDeclContext());
    const auto callers = graph_.callers_of(function);
    const auto* const block = llvm::dyn_cast_if_present<clang::CompoundStmt>(function.getBody());
    if (block == nullptr || editable_body_of(function, code_) == nullptr || callers.empty() ||
        !llvm::all_of(callers, [](const auto* each) { return is_csp(*each, "with_scope"); }) ||
        has_jump_target(*block, jump_targets::labels))
      return no_token;
    const clang::DeclStmt* const statement = declaration_in(*block, local);
    return llvm::is_contained(block->body(), statement)
               ? code_.tokens.index_of(statement->getEndLoc())
               : no_token;
  }

  /// Whether the child's task is kept, and the local's scope goes on to park.
  [[nodiscard]] bool is_awaited_within_scope_of(const clang::VarDecl& local,
                                                const clang::CallExpr& start,
                                                const clang::FunctionDecl& function) const {
    if (is_never_awaited(start, function)) return false;
    clang::Stmt* const code = llvm::cast<clang::FunctionDecl>(local.getDeclContext())->getBody();
    const clang::DeclStmt* const statement = declaration_in(*code, local);
    const clang::Stmt& scope =
        statement != nullptr ? *clang::ParentMap(code).getParent(statement) : *code;
    const token_index started = code_.tokens.span_of(&start).end;
    bool parks_later = false;
    for_each_evaluated(scope, [&](const clang::Stmt& node) {
      const auto* const call = dyn_cast<clang::CallExpr>(&node);
      if (call == nullptr || call == &start || code_.tokens.span_of(call).end < started) return;
      const auto target = target_of(*call, function.getASTContext());
      parks_later |= primitive_called_by(*call, code_.tokens.files()) ||
                     (target && graph_.may_park(*target) && spawned_argument(*call) == nullptr);
    });
    return parks_later;
  }

  void join_before(token_index declaration_end, const clang::ParmVarDecl& scope) {
    plan_.declared[declaration_end].insert({guard::kind::borrowed_locals, scope.getNameAsString()});
  }

  void refuse(const clang::VarDecl& local, const clang::CallExpr& start, llvm::StringRef because) {
    const std::string name = local.getName().empty() || local.isImplicit()
                                 ? "a local"
                                 : "the local '" + local.getNameAsString() + "'";
    report_.error(start.getExprLoc(),
                  "this child of a scope refers to " + name + ", " + because +
                      "; give the child a copy, move the local into it, or declare the local "
                      "ahead of 'with_scope'");
    report_.note(local.getLocation(), "the local is declared here");
  }

  const source_index& code_;
  const call_graph& graph_;
  const options& settings_;
  diagnostics& report_;
  guard_plan& plan_;
};

}  // namespace

void guard_borrowed_locals(const source_index& code, const call_graph& graph,
                           const options& settings, diagnostics& report, guard_plan& plan) {
  borrow_finder finder(code, graph, settings, report, plan);
  for (const clang::FunctionDecl* const each : graph.definitions()) {
    if (editable_body_of(*each, code) != nullptr) finder.check(*each);
  }
}

}  // namespace cspc
