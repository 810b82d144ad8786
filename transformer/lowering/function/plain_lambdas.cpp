#include "lowering/function/plain_lambdas.hpp"

#include "analysis/calls.hpp"
#include "analysis/runtime_names.hpp"

namespace cspc {
namespace {

bool only_calls_its_lambda(const clang::FunctionDecl* callee) {
  return callee != nullptr && (is_csp(*callee, "with_scope") || is_csp(*callee, "with_timeout") ||
                               is_csp(*callee, "with_deadline"));
}

void leave_plain(file_context& file, const clang::Stmt& code) {
  for_each_evaluated(code, [&](const clang::Stmt& node) {
    const auto* const call = llvm::dyn_cast<clang::CallExpr>(&node);
    if (call == nullptr || !only_calls_its_lambda(call->getDirectCallee())) return;
    for (const clang::Expr* const argument : call->arguments()) {
      const auto* const lambda = llvm::dyn_cast<clang::LambdaExpr>(argument->IgnoreImplicit());
      const span whole = lambda != nullptr ? file.tokens.span_of(lambda) : span{};
      if (!whole.valid()) continue;
      // In two pieces, so that the edit which lowers the whole does not apply.
      file.out.add(whole, [&file, whole] {
        return cat(file.out.print(only(whole.begin)), file.out.gap_before(whole.begin + 1),
                   file.out.print({whole.begin + 1, whole.end}));
      });
      leave_plain(file, *lambda->getBody());
    }
  });
}

}  // namespace

void leave_called_lambdas_plain(file_context& file, const body& function) {
  leave_plain(file, *function.function->getBody());
}

}  // namespace cspc
