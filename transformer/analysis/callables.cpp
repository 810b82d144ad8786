#include "analysis/callables.hpp"

#include "analysis/types.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/DeclTemplate.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

bool is_lambda_set(const clang::CXXRecordDecl& record) {
  const auto* const instance = dyn_cast<clang::ClassTemplateSpecializationDecl>(&record);
  if (instance == nullptr || !record.hasDefinition()) return false;
  const clang::TemplateArgumentList& arguments = instance->getTemplateArgs();
  if (arguments.size() != 1 || arguments[0].getKind() != clang::TemplateArgument::Pack ||
      arguments[0].pack_size() != record.getNumBases())
    return false;
  const clang::ASTContext& context = record.getASTContext();
  for (const auto& [base, argument] : llvm::zip(record.bases(), arguments[0].pack_elements())) {
    if (argument.getKind() != clang::TemplateArgument::Type ||
        !context.hasSameType(base.getType(), argument.getAsType()) ||
        base.getAccessSpecifier() != clang::AS_public ||
        !base.getType()->getAsCXXRecordDecl()->isLambda())
      return false;
  }
  const auto found = record.lookup(context.DeclarationNames.getCXXOperatorName(clang::OO_Call));
  const auto is_inherited = [](const clang::NamedDecl* each) {
    return llvm::isa<clang::UsingShadowDecl>(each) && each->getAccess() == clang::AS_public;
  };
  return llvm::count_if(found, is_inherited) == record.getNumBases() &&
         llvm::none_of(found, [](const clang::NamedDecl* each) {
           return llvm::isa<clang::FunctionDecl, clang::FunctionTemplateDecl>(each);
         });
}

std::optional<callable_use> as_standard_call(const clang::CallExpr& call) {
  const auto* const name = dyn_cast<clang::DeclRefExpr>(call.getCallee()->IgnoreImpCasts());
  const clang::FunctionDecl* const function = call.getDirectCallee();
  if (name == nullptr || name->hasExplicitTemplateArgs() || function == nullptr ||
      !function->isInStdNamespace() || function->getIdentifier() == nullptr)
    return std::nullopt;
  const llvm::StringRef operation = function->getName();
  const auto parameter = [&](unsigned index) {
    return function->getParamDecl(index)->getType().getNonReferenceType();
  };
  // Only the elements of these are sure to be references into the tuple.
  if (operation == "invoke" || operation == "visit" ||
      (operation == "apply" && is_standard(parameter(1), {"tuple", "pair", "array"})))
    return callable_use{callable_use::form::standard, parameter(0), operation};
  if (operation == "for_each" && function->getNumParams() == 3)
    return callable_use{callable_use::form::standard, parameter(2), operation};
  return std::nullopt;
}

}  // namespace

callable_kind kind_of_callable(clang::QualType type) {
  if (type->isFunctionType() || type->isFunctionPointerType()) return callable_kind::pointer;
  if (type->isMemberFunctionPointerType()) return callable_kind::member_pointer;
  const clang::CXXRecordDecl* const record = type->getAsCXXRecordDecl();
  if (record == nullptr) return callable_kind::other;
  if (record->isLambda()) return callable_kind::lambda;
  if (is_standard(type, {"function"})) return callable_kind::std_function;
  return is_lambda_set(*record) ? callable_kind::lambda_set : callable_kind::object;
}

const clang::FunctionProtoType* signature_of_callable(clang::QualType type) {
  if (kind_of_callable(type) == callable_kind::std_function) {
    type = llvm::cast<clang::ClassTemplateSpecializationDecl>(type->getAsCXXRecordDecl())
               ->getTemplateArgs()[0]
               .getAsType();
  }
  if (!type->getPointeeType().isNull()) type = type->getPointeeType();
  return type.getCanonicalType()->getAs<clang::FunctionProtoType>();
}

std::optional<callable_use> callable_used_by(const clang::CallExpr& call) {
  if (const auto* const applied = dyn_cast<clang::CXXOperatorCallExpr>(&call)) {
    if (applied->getOperator() != clang::OO_Call) return std::nullopt;
    return callable_use{callable_use::form::direct,
                        call.getArg(0)->IgnoreParenImpCasts()->getType()};
  }
  const auto* const bound = dyn_cast<clang::BinaryOperator>(call.getCallee()->IgnoreParens());
  if (bound != nullptr && bound->isPtrMemOp() && llvm::isa<clang::CXXMemberCallExpr>(call))
    return callable_use{callable_use::form::member, bound->getRHS()->getType()};
  if (call.getDirectCallee() != nullptr) return as_standard_call(call);
  // As written, since an object may convert to a pointer.
  return callable_use{callable_use::form::direct,
                      call.getCallee()->IgnoreUnlessSpelledInSource()->getType()};
}

/// Assignment goes through the constructor too.
std::vector<held_callable> find_held_callables(const call_graph& graph) {
  std::vector<held_callable> found;
  for (const clang::FunctionDecl* const each : graph.definitions()) {
    const auto* const constructor = dyn_cast<clang::CXXConstructorDecl>(each);
    if (constructor == nullptr || constructor->getPrimaryTemplate() == nullptr ||
        constructor->getNumParams() != 1)
      continue;
    const clang::QualType holder = constructor->getFunctionObjectParameterType();
    if (kind_of_callable(holder) != callable_kind::std_function) continue;
    found.push_back({signature_of_callable(holder),
                     constructor->getParamDecl(0)->getType().getNonReferenceType(), constructor});
  }
  return found;
}

std::vector<call_target> parking_calls_of(clang::QualType callable, const call_graph& graph) {
  std::vector<call_target> all;
  if (const clang::CXXRecordDecl* const record = callable->getAsCXXRecordDecl()) {
    for (const clang::FunctionDecl* const each : call_operators_of(*record)) {
      const auto& method = *llvm::cast<clang::CXXMethodDecl>(each);
      all.push_back(method.isVirtual() ? call_target::dynamic(method)
                                       : call_target::direct(method));
    }
  } else if (const clang::FunctionProtoType* const signature = signature_of_callable(callable)) {
    all.push_back(call_target::indirect({signature, 0}, graph.context()));
  }
  llvm::erase_if(all, [&](call_target each) { return !graph.may_park(each); });
  return all;
}

}  // namespace cspc
