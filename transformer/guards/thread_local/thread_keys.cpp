#include "guards/thread_local/thread_keys.hpp"

#include "guards/thread_local/call_effects.hpp"

#include <clang/AST/ASTContext.h>

namespace cspc {
namespace {

/// The variable or member that holds the key, or else the function that gives it. Null for a local.
const clang::NamedDecl* holder_of(const clang::Expr& key) {
  const clang::Expr& bare = *key.IgnoreParenImpCasts();
  const auto* const call = llvm::dyn_cast<clang::CallExpr>(&bare);
  const clang::Decl* const named =
      call != nullptr ? call->getCalleeDecl() : bare.getReferencedDeclOfCallee();
  const auto* const variable = llvm::dyn_cast_if_present<clang::VarDecl>(named);
  return variable != nullptr && variable->hasLocalStorage()
             ? nullptr
             : llvm::dyn_cast_if_present<clang::NamedDecl>(named);
}

const clang::VarDecl* variable_for(const clang::NamedDecl* holder, clang::ASTContext& context) {
  clang::IdentifierInfo& name = context.Idents.get(
      "value of " + (holder != nullptr ? holder->getQualifiedNameAsString() : "a key"));
  clang::TranslationUnitDecl* const file = context.getTranslationUnitDecl();
  if (const auto* const known = file->lookup(&name).find_first<clang::VarDecl>()) return known;
  const bool is_shared = holder != nullptr && holder->isExternallyVisible();
  auto* const made = clang::VarDecl::Create(context, file, {}, {}, &name, context.VoidTy, nullptr,
                                            is_shared ? clang::SC_Extern : clang::SC_Static);
  made->setTSCSpec(clang::TSCS___thread);
  file->makeDeclVisibleInContext(made);
  return made;
}

}  // namespace

std::optional<key_access> key_access_at(const clang::Stmt& node) {
  const auto* const call = llvm::dyn_cast<clang::CallExpr>(&node);
  const clang::FunctionDecl* const callee = call != nullptr ? call->getDirectCallee() : nullptr;
  if (callee == nullptr || call->getNumArgs() == 0 ||
      !is_named(*callee, {"pthread_getspecific", "pthread_setspecific", "tss_get", "tss_set"}))
    return std::nullopt;
  const clang::NamedDecl* const holder = holder_of(*call->getArg(0));
  return key_access{variable_for(holder, callee->getASTContext()),
                    call->getNumArgs() > 1 ? call->getArg(1) : nullptr,
                    llvm::isa_and_present<clang::VarDecl>(holder)};
}

}  // namespace cspc
