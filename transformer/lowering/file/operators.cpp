#include "lowering/file/operators.hpp"

#include "analysis/runtime_names.hpp"

#include <clang/AST/ASTContext.h>

namespace cspc {
namespace {

/// The operands of an applied operator, with their parentheses.
text operator_as_call(file_context& file, token_index symbol, span tokens, operator_kind kind) {
  text call =
      cat(" ::csp::", is_take(kind) ? "take" : "put", is_blocking(kind) ? "_blocking(" : "(");
  if (is_put(kind)) call += cat(file.out.print({tokens.begin, symbol}), ",");
  call += file.out.gap_before(symbol + 1);
  return cat(std::move(call), file.out.print({symbol + 1, tokens.end}), ")");
}

/// `go { … }` means `[=]`, which from C++20 on warns if it captures `this`.
void capture_this_explicitly(file_context& file, const body& block) {
  const clang::SourceLocation place = block.lambda->getCaptureDefaultLoc();
  if (!file.context.getLangOpts().CPlusPlus20 || file.tokens.files().operator_at(place) == nullptr)
    return;
  const bool captures_this = llvm::any_of(block.instances, [](const clang::FunctionDecl* instance) {
    return llvm::any_of(llvm::cast<clang::CXXMethodDecl>(instance)->getParent()->captures(),
                        std::mem_fn(&clang::LambdaCapture::capturesThis));
  });
  if (captures_this) file.out.replace(only(file.tokens.index_of(place)), "=, this");
}

}  // namespace

void spell_operators_as_calls(file_context& file) {
  for (const auto& [symbol, node] : file.code.channel_operators) {
    const span tokens = file.tokens.span_of(node);
    const operator_kind kind = channel_operator_of(*node, file.tokens.files())->kind;
    file.out.add(tokens, [&file, symbol = symbol, tokens, kind] {
      return operator_as_call(file, symbol, tokens, kind);
    });
  }
  for (const body& each : file.code.bodies) {
    if (each.lambda != nullptr) capture_this_explicitly(file, each);
  }
}

}  // namespace cspc
