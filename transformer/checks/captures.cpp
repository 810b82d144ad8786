#include "checks/captures.hpp"

#include "analysis/calls.hpp"
#include "analysis/runtime_names.hpp"
#include "checks/lost_writes.hpp"
#include "checks/task_lifetime.hpp"

namespace cspc {
namespace {

using llvm::dyn_cast;

/// The lambda that `call` runs as a block or on a thread, if it is written in place.
const clang::LambdaExpr* lambda_started_by(const clang::CallExpr& call) {
  const clang::FunctionDecl* const callee = call.getDirectCallee();
  if (callee == nullptr ||
      !(is_spawner(*callee) || is_csp(*callee, "go_stackful") || is_csp(*callee, "thread"))) {
    return nullptr;
  }
  for (const clang::Expr* const argument : call.arguments()) {
    if (const auto* const lambda =
            dyn_cast<clang::LambdaExpr>(argument->IgnoreUnlessSpelledInSource())) {
      return lambda;
    }
  }
  return nullptr;
}

/// The first data member of `*this` that `code` names, if any.
const clang::FieldDecl* first_member_in(const clang::Stmt& code) {
  const auto* const member = dyn_cast<clang::MemberExpr>(&code);
  if (member != nullptr && llvm::isa<clang::CXXThisExpr>(member->getBase()->IgnoreImpCasts()))
    return dyn_cast<clang::FieldDecl>(member->getMemberDecl());
  for (const clang::Stmt* const child : code.children()) {
    if (const auto* const found = child != nullptr ? first_member_in(*child) : nullptr)
      return found;
  }
  return nullptr;
}

class capture_checker {
 public:
  capture_checker(const token_stream& tokens, diagnostics& report)
      : tokens_(tokens), report_(report) {}

  void check(const clang::FunctionDecl& function) {
    for_each_evaluated(*function.getBody(), [&](const clang::Stmt& node) {
      const auto* const call = dyn_cast<clang::CallExpr>(&node);
      const clang::LambdaExpr* const lambda = call != nullptr ? lambda_started_by(*call) : nullptr;
      if (lambda == nullptr) return;
      check_copies(*lambda);
      if (hides_capture_of_this(*lambda) && is_never_awaited(*call, function))
        warn_of_this(*lambda);
    });
  }

 private:
  [[nodiscard]] bool hides_capture_of_this(const clang::LambdaExpr& lambda) const {
    const operator_use* const use = tokens_.files().operator_at(lambda.getBeginLoc());
    return use != nullptr && use->kind == operator_kind::go_block &&
           llvm::any_of(lambda.captures(), std::mem_fn(&clang::LambdaCapture::capturesThis));
  }

  void warn_of_this(const clang::LambdaExpr& lambda) {
    const clang::FieldDecl* const member = first_member_in(*lambda.getBody());
    const std::string name = member != nullptr ? member->getNameAsString() : "";
    report_.warn(warning::implicit_this, lambda.getBeginLoc(),
                 "this block copies the pointer 'this', not " +
                     (name.empty() ? "the object" : "'" + name + "'") +
                     ", and may outlive the object; copy what it needs with 'go [=, " +
                     (name.empty() ? "*this" : name + " = " + name) +
                     "]', or write 'go [this]' if the object lives long enough");
  }

  void check_copies(const clang::LambdaExpr& lambda) {
    if (!lambda.isMutable()) return;
    for (const clang::LambdaCapture& capture : lambda.captures()) {
      if (capture.getCaptureKind() != clang::LCK_ByCopy || lambda.isInitCapture(&capture)) continue;
      const clang::ValueDecl& copied = *capture.getCapturedVar();
      if (const clang::Expr* const write = first_lost_write(copied, *lambda.getBody(), tokens_)) {
        report_.warn(warning::lost_write, write->getExprLoc(),
                     "this changes the block's own copy of '" + copied.getName() +
                         "', which is never read afterwards; return the value from the block, or "
                         "capture it with 'go [=, &" +
                         copied.getName() + "]' and wait for the task");
      }
    }
  }

  const token_stream& tokens_;
  diagnostics& report_;
};

}  // namespace

void report_misleading_captures(const source_index& code, diagnostics& report) {
  capture_checker checker(code.tokens, report);
  for (const body& each : code.bodies) {
    if (code.tokens[each.tokens.begin].file->belongs_to_csp) continue;
    for (const clang::FunctionDecl* const instance : each.instances) checker.check(*instance);
  }
}

}  // namespace cspc
