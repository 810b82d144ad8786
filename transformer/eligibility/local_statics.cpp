#include "eligibility/local_statics.hpp"

#include "analysis/types.hpp"

#include <clang/AST/ASTContext.h>

namespace cspc {

namespace {

using llvm::dyn_cast;
using llvm::isa;

enum class statics : bool { nested, all };

const clang::VarDecl* find_static(const clang::Stmt& node, statics wanted) {
  if (const auto* const declarations = dyn_cast<clang::DeclStmt>(&node)) {
    for (const clang::Decl* const declared : declarations->decls()) {
      const auto* const local = dyn_cast<clang::VarDecl>(declared);
      if (wanted == statics::all && local != nullptr && local->isStaticLocal() &&
          !local->isConstexpr())
        return local;
      const auto* const type = dyn_cast<clang::CXXRecordDecl>(declared);
      if (type == nullptr || !type->isThisDeclarationADefinition()) continue;
      for (const clang::CXXMethodDecl* const method : type->methods()) {
        const auto* const found = method->getBody() ? any_static(*method->getBody()) : nullptr;
        if (found != nullptr) return found;
      }
    }
  }
  for (const clang::Stmt* const child : node.children()) {
    const statics inner = isa<clang::LambdaExpr, clang::StmtExpr>(node) ? statics::all : wanted;
    if (const auto* const found = child != nullptr ? find_static(*child, inner) : nullptr)
      return found;
  }
  return nullptr;
}

}  // namespace

const clang::VarDecl* any_static(const clang::Stmt& node) {
  return find_static(node, statics::all);
}

const clang::VarDecl* nested_static(const clang::Stmt& node) {
  return find_static(node, statics::nested);
}

std::vector<const clang::NamedDecl*> template_parameters_of(const clang::FunctionDecl& function) {
  std::vector<const clang::TemplateParameterList*> lists;
  if (const auto* const own = function.getDescribedTemplateParams()) lists.push_back(own);
  for (unsigned i = function.getNumTemplateParameterLists(); i-- > 0;) {
    lists.push_back(function.getTemplateParameterList(i));
  }
  for (const auto* scope = function.getLexicalDeclContext(); scope != nullptr;
       scope = scope->getLexicalParent()) {
    if (const auto* const outer = llvm::cast<clang::Decl>(scope)->getDescribedTemplateParams()) {
      lists.push_back(outer);
    }
  }
  std::vector<const clang::NamedDecl*> parameters;
  for (const auto* const list : llvm::reverse(lists)) llvm::append_range(parameters, *list);
  return parameters;
}

bool has_static_key(const body& owner) {
  return llvm::all_of(template_parameters_of(*owner.function), [&](const auto* parameter) {
    return !isa<clang::TemplateTemplateParmDecl>(parameter) && !parameter->isImplicit() &&
           (parameter->getIdentifier() != nullptr || owner.instances.size() == 1);
  });
}

static_sharing sharing_for(const variable& local, const body& owner, const token_stream& tokens) {
  if (!local.instances.front()->isStaticLocal() || local.all([](const clang::VarDecl& each) {
        return each.isUsableInConstantExpressions(each.getASTContext());
      })) {
    return static_sharing::not_needed;
  }
  if (!has_static_key(owner) || local.any([](const clang::VarDecl& each) {
        const auto& function = *llvm::cast<clang::FunctionDecl>(each.getDeclContext());
        return each.getType()->isReferenceType() || isa<clang::DecompositionDecl>(each) ||
               is_local_to(each.getType(), function);
      })) {
    return static_sharing::impossible;
  }
  if (local.all([](const clang::VarDecl& each) {
        return !has_destructor(each.getType()) &&
               (each.getInit() == nullptr ||
                each.getInit()->isConstantInitializer(each.getASTContext(), false));
      })) {
    return static_sharing::exposed;
  }
  // Moving it changes its symbol, which another translation unit may use.
  const bool is_shared_with_others =
      tokens[owner.tokens.begin].file != &tokens.files().main() &&
      llvm::any_of(owner.instances, [](const auto* each) { return each->isExternallyVisible(); });
  return is_shared_with_others ||
                 local.any([](const auto& each) { return each.getType()->isArrayType(); })
             ? static_sharing::impossible
             : static_sharing::moved;
}

}  // namespace cspc
