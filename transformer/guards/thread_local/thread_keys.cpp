#include "guards/thread_local/thread_keys.hpp"

#include "analysis/calls.hpp"
#include "analysis/symbols.hpp"
#include "guards/thread_local/call_effects.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/DeclTemplate.h>

namespace cspc {
namespace {

/// The variable or member that holds the key, or else the function that gives it. It may be null.
const clang::NamedDecl* holder_of(const clang::Expr& key) {
  const clang::Expr& bare = *key.IgnoreParenImpCasts();
  const auto* const call = llvm::dyn_cast<clang::CallExpr>(&bare);
  const clang::Decl* const named =
      call != nullptr ? call->getCalleeDecl() : bare.getReferencedDeclOfCallee();
  const auto* const variable = llvm::dyn_cast_if_present<clang::VarDecl>(named);
  if (variable == nullptr || !variable->hasLocalStorage())
    return llvm::dyn_cast_if_present<clang::NamedDecl>(named);
  const clang::Expr* const first =
      llvm::isa<clang::ParmVarDecl>(variable) ? nullptr : variable->getInit();
  return first != nullptr && first->IgnoreParenImpCasts() != &bare ? holder_of(*first) : nullptr;
}

/// Each instance of a function template has keys of its own.
std::string scoped_name_of(const clang::NamedDecl& holder) {
  std::string name = program_wide_name(holder);
  llvm::raw_string_ostream out(name);
  const auto* const function = llvm::dyn_cast<clang::FunctionDecl>(holder.getDeclContext());
  if (const auto* const arguments =
          function != nullptr ? function->getTemplateSpecializationArgs() : nullptr)
    clang::printTemplateArgumentList(out, arguments->asArray(),
                                     holder.getASTContext().getPrintingPolicy());
  return name;
}

const clang::VarDecl* variable_for(const clang::NamedDecl* holder, clang::ASTContext& context) {
  clang::IdentifierInfo& name =
      context.Idents.get("value of " + (holder != nullptr ? scoped_name_of(*holder) : "a key"));
  clang::TranslationUnitDecl* const file = context.getTranslationUnitDecl();
  if (const auto* const known = file->lookup(&name).find_first<clang::VarDecl>()) return known;
  const bool is_shared = holder != nullptr && holder->isExternallyVisible();
  auto* const made = clang::VarDecl::Create(context, file, {}, {}, &name, context.VoidTy, nullptr,
                                            is_shared ? clang::SC_Extern : clang::SC_Static);
  made->setTSCSpec(clang::TSCS___thread);
  file->makeDeclVisibleInContext(made);
  return made;
}

struct key_operands {
  const clang::Expr* key = nullptr;
  const clang::Expr* value = nullptr;
};

key_operands library_operands_of(const clang::CallExpr& call, const clang::FunctionDecl& callee) {
  const auto* const method = llvm::dyn_cast<clang::CXXMethodDecl>(&callee);
  const bool is_boosts = method != nullptr &&
                         method->getParent()->getName() == "thread_specific_ptr" &&
                         (is_named(callee, {"get", "reset"}) || callee.isOverloadedOperator());
  if (!is_boosts &&
      !is_named(callee, {"pthread_getspecific", "pthread_setspecific", "tss_get", "tss_set"}))
    return {};
  const auto operands = operands_of_call(call);
  if (operands.empty() || llvm::isa<clang::CXXThisExpr>(operands[0]->IgnoreImpCasts())) return {};
  return {operands[0], operands.size() > 1 ? operands[1] : nullptr};
}

bool is_key(clang::QualType type) {
  const auto* const alias = type->getAs<clang::TypedefType>();
  return alias != nullptr &&
         (llvm::is_contained({"pthread_key_t", "tss_t"}, alias->getDecl()->getName()) ||
          is_key(alias->desugar()));
}

/// For a function such as `set_specific(key, value)`, which makes one access by the key it is
/// given.
key_operands wrappers_operands_of(const clang::CallExpr& call, const clang::FunctionDecl& callee) {
  if (llvm::none_of(callee.parameters(),
                    [](const auto* each) { return is_key(each->getType()); }) ||
      !callee.hasBody() || llvm::isa<clang::CXXOperatorCallExpr>(call))
    return {};
  std::vector<key_operands> inside;
  for_each_evaluated(*callee.getBody(), [&](const clang::Stmt& node) {
    const auto* const inner = llvm::dyn_cast<clang::CallExpr>(&node);
    if (inner == nullptr || inner->getDirectCallee() == nullptr) return;
    if (const key_operands found = library_operands_of(*inner, *inner->getDirectCallee());
        found.key != nullptr)
      inside.push_back(found);
  });
  if (inside.size() != 1) return {};
  const auto argument_for = [&](const clang::Expr& operand) {
    const auto* const parameter = llvm::dyn_cast_if_present<clang::ParmVarDecl>(
        operand.IgnoreParenCasts()->getReferencedDeclOfCallee());
    return parameter != nullptr && parameter->getFunctionScopeIndex() < call.getNumArgs()
               ? call.getArg(parameter->getFunctionScopeIndex())
               : &operand;
  };
  return {argument_for(*inside[0].key),
          inside[0].value != nullptr ? argument_for(*inside[0].value) : nullptr};
}

}  // namespace

std::optional<key_access> key_access_at(const clang::Stmt& node) {
  const auto* const call = llvm::dyn_cast<clang::CallExpr>(&node);
  const clang::FunctionDecl* const callee = call != nullptr ? call->getDirectCallee() : nullptr;
  if (callee == nullptr) return std::nullopt;
  key_operands found = library_operands_of(*call, *callee);
  if (found.key == nullptr) found = wrappers_operands_of(*call, *callee);
  if (found.key == nullptr) return std::nullopt;
  const clang::NamedDecl* const holder = holder_of(*found.key);
  return key_access{variable_for(holder, callee->getASTContext()), found.value,
                    llvm::isa_and_present<clang::VarDecl>(holder)};
}

}  // namespace cspc
