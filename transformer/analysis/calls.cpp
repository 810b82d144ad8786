#include "analysis/calls.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/Attr.h>
#include <clang/AST/ExprConcepts.h>
#include <clang/AST/StmtCXX.h>
#include <clang/Basic/Builtins.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

call_target method_target(const clang::CXXMethodDecl& method, const clang::Expr* object) {
  const auto* const name = dyn_cast<clang::DeclRefExpr>(object->IgnoreParenImpCasts());
  const clang::CXXRecordDecl* const exact =
      name != nullptr ? name->getDecl()->getType()->getAsCXXRecordDecl() : nullptr;
  const clang::CXXMethodDecl* const overrider = exact != nullptr && method.isVirtual()
                                                    ? method.getCorrespondingMethodInClass(exact)
                                                    : nullptr;
  const bool is_known = !method.isVirtual() || method.hasAttr<clang::FinalAttr>() ||
                        method.getParent()->isEffectivelyFinal() ||
                        clang::declaresSameEntity(overrider, &method);
  return is_known ? call_target::direct(method) : call_target::dynamic(method);
}

void for_each_allocation_call(const clang::Stmt& node,
                              llvm::function_ref<void(call_target)> visit) {
  if (const auto* const made = dyn_cast<clang::CXXNewExpr>(&node)) {
    if (made->getOperatorNew() != nullptr) visit(call_target::direct(*made->getOperatorNew()));
  } else if (const auto* const freed = dyn_cast<clang::CXXDeleteExpr>(&node)) {
    if (freed->getOperatorDelete() != nullptr)
      visit(call_target::direct(*freed->getOperatorDelete()));
    if (const auto destructor = destructor_of(freed->getDestroyedType())) {
      visit(method_target(*llvm::cast<clang::CXXMethodDecl>(destructor->function),
                          freed->getArgument()));
    }
  }
}

}  // namespace

bool is_unevaluated(const clang::Stmt& node) {
  if (const auto* const trait = dyn_cast<clang::UnaryExprOrTypeTraitExpr>(&node)) {
    return trait->getKind() != clang::UETT_SizeOf ||
           !trait->getTypeOfArgument()->isVariableArrayType();
  }
  if (const auto* const call = dyn_cast<clang::CallExpr>(&node);
      call && call->getBuiltinCallee() != 0) {
    return call->getBuiltinCallee() == clang::Builtin::BI__builtin_assume ||
           call->isUnevaluatedBuiltinCall(call->getDirectCallee()->getASTContext());
  }
  const auto* const type_id = dyn_cast<clang::CXXTypeidExpr>(&node);
  return isa<clang::CXXNoexceptExpr, clang::RequiresExpr>(node) ||
         (type_id != nullptr && !type_id->isPotentiallyEvaluated());
}

call_target call_target::direct(const clang::FunctionDecl& function) {
  return {kind::direct, function.getCanonicalDecl(), nullptr};
}

call_target call_target::dynamic(const clang::CXXMethodDecl& method) {
  return {kind::dynamic, method.getCanonicalDecl(), nullptr};
}

call_target call_target::indirect(clang::QualType function_type, const clang::ASTContext& context) {
  if (const auto* const prototype = function_type->getAs<clang::FunctionProtoType>()) {
    function_type =
        context.getFunctionType(prototype->getReturnType(), prototype->getParamTypes(), {});
  }
  return {kind::indirect, nullptr, function_type.getCanonicalType().getTypePtr()};
}

std::optional<call_target> destructor_of(clang::QualType type) {
  if (type.isNull()) return std::nullopt;
  const clang::CXXRecordDecl* const record = type->getBaseElementTypeUnsafe()->getAsCXXRecordDecl();
  if (record == nullptr || !record->hasDefinition() || record->getDestructor() == nullptr ||
      record->hasTrivialDestructor()) {
    return std::nullopt;
  }
  return call_target::direct(*record->getDestructor());
}

std::optional<call_target> target_of(const clang::CallExpr& call,
                                     const clang::ASTContext& context) {
  const clang::Expr* const callee = call.getCallee()->IgnoreParenImpCasts();
  if (const clang::FunctionDecl* const function = call.getDirectCallee()) {
    const auto* const method = dyn_cast<clang::CXXMethodDecl>(function);
    const auto* const member = dyn_cast<clang::MemberExpr>(callee);
    if (method != nullptr && member != nullptr && !member->hasQualifier()) {
      return method_target(*method, member->getBase());
    }
    if (method != nullptr && isa<clang::CXXOperatorCallExpr>(call)) {
      return method_target(*method, call.getArg(0));
    }
    return call_target::direct(*function);
  }
  clang::QualType type = call.getCallee()->getType();
  if (const auto* const bound = dyn_cast<clang::BinaryOperator>(callee);
      bound && bound->isPtrMemOp()) {
    type = bound->getRHS()->getType();
  }
  if (!type->getPointeeType().isNull()) type = type->getPointeeType();
  if (!type->isFunctionType()) return std::nullopt;
  return call_target::indirect(type, context);
}

void for_each_call(const clang::Stmt& node, const clang::ASTContext& context,
                   llvm::function_ref<void(call_target)> visit) {
  const auto visit_if_any = [&](std::optional<call_target> target) {
    if (target) visit(*target);
  };
  if (const auto* const call = dyn_cast<clang::CallExpr>(&node)) {
    visit_if_any(target_of(*call, context));
  } else if (const auto* const construction = dyn_cast<clang::CXXConstructExpr>(&node)) {
    visit(call_target::direct(*construction->getConstructor()));
  } else if (const auto* const inherited = dyn_cast<clang::CXXInheritedCtorInitExpr>(&node)) {
    visit(call_target::direct(*inherited->getConstructor()));
  } else if (const auto* const temporary = dyn_cast<clang::CXXBindTemporaryExpr>(&node)) {
    visit_if_any(destructor_of(temporary->getType()));
  } else if (const auto* const declarations = dyn_cast<clang::DeclStmt>(&node)) {
    for (const clang::Decl* const declared : declarations->decls()) {
      const auto* const variable = dyn_cast<clang::VarDecl>(declared);
      if (variable != nullptr && variable->hasLocalStorage()) {
        visit_if_any(destructor_of(variable->getType()));
      }
    }
  } else {
    for_each_allocation_call(node, visit);
  }
}

void for_each_evaluated_child(const clang::Stmt& node,
                              llvm::function_ref<void(const clang::Stmt&)> visit) {
  const auto visit_if_any = [&](const clang::Stmt* child) {
    if (child != nullptr) visit(*child);
  };
  if (is_unevaluated(node)) return;
  if (const auto* const lambda = dyn_cast<clang::LambdaExpr>(&node)) {
    llvm::for_each(lambda->capture_inits(), visit_if_any);
    return;
  }
  if (const auto* const branch = dyn_cast<clang::IfStmt>(&node); branch && branch->isConstexpr()) {
    const auto* const known = llvm::dyn_cast_or_null<clang::ConstantExpr>(branch->getCond());
    if (known != nullptr && known->hasAPValueResult()) {
      visit_if_any(branch->getInit());
      visit_if_any(known->getResultAsAPSInt().getBoolValue() ? branch->getThen()
                                                             : branch->getElse());
      return;
    }
  }
  if (const auto* const choice = dyn_cast<clang::ChooseExpr>(&node);
      choice && !choice->isConditionDependent())
    return visit(*choice->getChosenSubExpr());
  if (const auto* const choice = dyn_cast<clang::GenericSelectionExpr>(&node);
      choice && !choice->isResultDependent())
    return visit(*choice->getResultExpr());
  llvm::for_each(node.children(), visit_if_any);
  if (const auto* const argument = dyn_cast<clang::CXXDefaultArgExpr>(&node)) {
    visit_if_any(argument->getExpr());
  } else if (const auto* const member = dyn_cast<clang::CXXDefaultInitExpr>(&node)) {
    visit_if_any(member->getExpr());
  } else if (const auto* const list = dyn_cast<clang::InitListExpr>(&node)) {
    visit_if_any(list->getArrayFiller());
  } else if (const auto* const loop = dyn_cast<clang::ArrayInitLoopExpr>(&node)) {
    visit_if_any(loop->getCommonExpr()->getSourceExpr());
  }
}

void for_each_evaluated(const clang::Stmt& node,
                        llvm::function_ref<void(const clang::Stmt&)> visit) {
  visit(node);
  for_each_evaluated_child(node,
                           [&](const clang::Stmt& child) { for_each_evaluated(child, visit); });
}

bool any_evaluated(const clang::Stmt& node, llvm::function_ref<bool(const clang::Stmt&)> test) {
  bool found = test(node);
  for_each_evaluated_child(
      node, [&](const clang::Stmt& child) { found = found || any_evaluated(child, test); });
  return found;
}

bool has_default_arguments(const clang::FunctionDecl& function) {
  return llvm::any_of(function.parameters(), std::mem_fn(&clang::ParmVarDecl::hasDefaultArg));
}

bool is_integer_as_null_pointer(const clang::Expr& written, const clang::Expr& whole) {
  return written.getType()->isIntegerType() && any_evaluated(whole, [&](const clang::Stmt& node) {
           const auto* const cast = dyn_cast<clang::CastExpr>(&node);
           return cast != nullptr && cast->getSubExpr()->IgnoreParens() == &written &&
                  (cast->getCastKind() == clang::CK_NullToPointer ||
                   cast->getCastKind() == clang::CK_NullToMemberPointer);
         });
}

const clang::DeclRefExpr* function_name_in(const clang::Expr& written) {
  const auto* const address = dyn_cast<clang::UnaryOperator>(&written);
  const bool taken = address != nullptr && address->getOpcode() == clang::UO_AddrOf;
  const auto* const name =
      dyn_cast<clang::DeclRefExpr>(taken ? address->getSubExpr()->IgnoreParens() : &written);
  return name != nullptr && isa<clang::FunctionDecl>(name->getDecl()) ? name : nullptr;
}

llvm::SmallVector<call_target, 2> targets_of_calling(const clang::Expr& callable,
                                                     const clang::ASTContext& context) {
  llvm::SmallVector<call_target, 2> targets;
  clang::QualType type = callable.getType();
  if (const clang::DeclRefExpr* const name = function_name_in(callable)) {
    const auto* const method = dyn_cast<clang::CXXMethodDecl>(name->getDecl());
    targets.push_back(method != nullptr && method->isVirtual()
                          ? call_target::dynamic(*method)
                          : call_target::direct(*name->getDecl()->getAsFunction()));
  } else if (const clang::CXXRecordDecl* const record = type->getAsCXXRecordDecl()) {
    for (const clang::FunctionDecl* const each : call_operators_of(*record)) {
      const auto& method = *llvm::cast<clang::CXXMethodDecl>(each);
      targets.push_back(method.isVirtual() ? call_target::dynamic(method)
                                           : call_target::direct(method));
    }
  } else {
    targets.push_back(call_target::indirect(
        type->getPointeeType().isNull() ? type : type->getPointeeType(), context));
  }
  return targets;
}

llvm::SmallVector<const clang::FunctionDecl*, 2> call_operators_of(
    const clang::CXXRecordDecl& type) {
  llvm::SmallVector<const clang::FunctionDecl*, 2> found;
  if (!type.hasDefinition()) return found;
  const auto name = type.getASTContext().DeclarationNames.getCXXOperatorName(clang::OO_Call);
  for (const clang::NamedDecl* const member : type.getDefinition()->lookup(name)) {
    const clang::NamedDecl* const target = member->getUnderlyingDecl();
    if (const auto* const generic = dyn_cast<clang::FunctionTemplateDecl>(target)) {
      llvm::append_range(found, generic->specializations());
    } else if (const auto* const function = dyn_cast<clang::FunctionDecl>(target)) {
      found.push_back(function);
    }
  }
  if (!found.empty()) return found;
  for (const clang::CXXBaseSpecifier& base : type.bases()) {
    if (const auto* const record = base.getType()->getAsCXXRecordDecl()) {
      found.append(call_operators_of(*record));
    }
  }
  return found;
}

}  // namespace cspc
