#include "checks/task_lifetime.hpp"

#include "analysis/runtime_names.hpp"

#include <clang/AST/ASTLambda.h>
#include <clang/AST/ParentMap.h>
#include <llvm/ADT/SmallPtrSet.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

bool passes_its_operand_on(const clang::Stmt& node) {
  const auto* const call = dyn_cast<clang::CallExpr>(&node);
  return isa<clang::ParenExpr, clang::CastExpr, clang::FullExpr, clang::CXXBindTemporaryExpr,
             clang::MaterializeTemporaryExpr, clang::ConditionalOperator>(node) ||
         (call != nullptr && call->isCallToStdMove()) ||
         (isa<clang::CXXConstructExpr>(node) &&
          is_within_namespace(*llvm::cast<clang::CXXConstructExpr>(node).getConstructor(), "csp"));
}

/// The object in which `call` stores its argument, if it is an assignment or an insertion.
const clang::Expr* object_filled_by(const clang::Stmt& call) {
  if (const auto* const assignment = dyn_cast<clang::CXXOperatorCallExpr>(&call))
    return assignment->getOperator() == clang::OO_Equal ? assignment->getArg(0) : nullptr;
  const auto* const member = dyn_cast<clang::CXXMemberCallExpr>(&call);
  const clang::CXXMethodDecl* const method = member != nullptr ? member->getMethodDecl() : nullptr;
  if (method == nullptr || method->getIdentifier() == nullptr ||
      !is_within_namespace(*method, "std")) {
    return nullptr;
  }
  const llvm::StringRef name = method->getName();
  return name.starts_with("push") || name.contains("emplace") || name.starts_with("insert")
             ? member->getImplicitObjectArgument()
             : nullptr;
}

class task_follower {
 public:
  explicit task_follower(const clang::FunctionDecl& function)
      : function_(function), parents_(function.getBody()) {}

  /// `value` is the task, or something that holds it.
  bool may_await(const clang::Expr& value) {
    const clang::Stmt* const parent = parents_.getParent(&value);
    if (parent == nullptr) return false;
    if (passes_its_operand_on(*parent)) return may_await(*llvm::cast<clang::Expr>(parent));
    // The lambda's caller is likely to be the function around it.
    if (isa<clang::ReturnStmt>(parent)) return clang::isLambdaCallOperator(&function_);
    if (const auto* const declarations = dyn_cast<clang::DeclStmt>(parent)) {
      return llvm::any_of(declarations->decls(), [&](const clang::Decl* each) {
        const auto* const holder = dyn_cast<clang::VarDecl>(each);
        return holder != nullptr && holder->getInit() == &value && may_await(*holder);
      });
    }
    if (const auto* const member = dyn_cast<clang::MemberExpr>(parent)) {
      // No member of a task waits for it.
      const clang::Stmt* const call = parents_.getParent(member);
      return !is_within_namespace(*member->getMemberDecl(), "csp") &&
             (call == nullptr || object_filled_by(*call) == nullptr);
    }
    if (const clang::Expr* const holder = object_filled_by(*parent))
      return holder != &value && may_await_through(*holder);
    return isa<clang::Expr>(parent);
  }

 private:
  /// Such as `tasks[i]` or `job.task`. An object that keeps its own task can wait for it later.
  bool may_await_through(const clang::Expr& holder) {
    const clang::Expr* const bare = holder.IgnoreParenImpCasts();
    if (const auto* const member = dyn_cast<clang::MemberExpr>(bare))
      return may_await_through(*member->getBase());
    if (const auto* const element = dyn_cast<clang::ArraySubscriptExpr>(bare))
      return may_await_through(*element->getBase());
    if (const auto* const element = dyn_cast<clang::CXXOperatorCallExpr>(bare))
      return may_await_through(*element->getArg(0));
    const auto* const name = dyn_cast<clang::DeclRefExpr>(bare);
    return name == nullptr || name->refersToEnclosingVariableOrCapture() ||
           may_await(*name->getDecl());
  }

  bool may_await(const clang::ValueDecl& holder) {
    return followed_.insert(&holder).second && any_use_may_await(holder, *function_.getBody());
  }

  bool any_use_may_await(const clang::ValueDecl& holder, const clang::Stmt& within) {
    if (const auto* const name = dyn_cast<clang::DeclRefExpr>(&within))
      return name->getDecl() == &holder && may_await(*name);
    return llvm::any_of(within.children(), [&](const clang::Stmt* child) {
      return child != nullptr && any_use_may_await(holder, *child);
    });
  }

  const clang::FunctionDecl& function_;
  clang::ParentMap parents_;
  llvm::SmallPtrSet<const clang::ValueDecl*, 4> followed_;
};

}  // namespace

bool is_never_awaited(const clang::Expr& start, const clang::FunctionDecl& function) {
  return !task_follower(function).may_await(start);
}

}  // namespace cspc
