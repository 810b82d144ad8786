#include "eligibility/callable_bailouts.hpp"

#include "analysis/runtime_names.hpp"
#include "analysis/types.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/ASTLambda.h>
#include <clang/AST/DeclTemplate.h>
#include <llvm/ADT/StringExtras.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

bool dereferences_to_a_moving_value(const clang::FunctionDecl& function) {
  const auto moves = [](const clang::Stmt& node) {
    const auto* const call = dyn_cast<clang::CXXOperatorCallExpr>(&node);
    return call != nullptr && call->getOperator() == clang::OO_Star && call->isPRValue() &&
           has_observable_move(call->getType());
  };
  return function.getBody() != nullptr && any_evaluated(*function.getBody(), moves);
}

/// Whether `std::function` would deduce the held signature from the target's type.
bool is_own_signature(const held_callable& held, const body& target) {
  clang::ASTContext& context = target.function->getASTContext();
  const auto operators = held.target->getAsCXXRecordDecl()->lookup(
      context.DeclarationNames.getCXXOperatorName(clang::OO_Call));
  const auto* const only =
      operators.isSingleResult() ? dyn_cast<clang::CXXMethodDecl>(operators.front()) : nullptr;
  return only != nullptr && !only->isVolatile() && !has_default_arguments(*only) &&
         call_target::indirect(only->getType(), context).type == held.signature;
}

/// Braces, `0` as a pointer, the name of overloads, a bit-field, or a constant with no address.
bool cannot_be_forwarded(const clang::Expr& argument, const token_stream& tokens) {
  if (llvm::isa<clang::CXXDefaultArgExpr>(argument.IgnoreImplicit())) return false;
  const span written = tokens.span_of(&argument);
  const clang::Expr& bare = *argument.IgnoreUnlessSpelledInSource()->IgnoreParens();
  const auto* const address = dyn_cast<clang::UnaryOperator>(&bare);
  const auto* const name =
      dyn_cast<clang::DeclRefExpr>(address != nullptr && address->getOpcode() == clang::UO_AddrOf
                                       ? address->getSubExpr()->IgnoreParens()
                                       : &bare);
  const auto* const constant = name != nullptr && name->isNonOdrUse() == clang::NOUR_Constant
                                   ? dyn_cast<clang::VarDecl>(name->getDecl())
                                   : nullptr;
  return (written.valid() && tokens.is(written.begin, clang::tok::l_brace)) ||
         bare.getObjectKind() != clang::OK_Ordinary || is_integer_as_null_pointer(bare, argument) ||
         (name != nullptr && name->hadMultipleCandidates()) ||
         (constant != nullptr &&
          (constant->getDefinition() == nullptr || name->refersToEnclosingVariableOrCapture()));
}

void for_each_reached(const source_index& code, const call_graph& graph,
                      llvm::function_ref<void(const clang::Stmt&)> visit) {
  for (const clang::FunctionDecl* const each : graph.definitions())
    for_each_evaluated(*each->getBody(), visit);
  for (const clang::Expr* const each : code.root_initialisers) for_each_evaluated(*each, visit);
}

}  // namespace

bool does_more_than_call(call_target called, const call_graph& graph) {
  bool found = false;
  graph.walk_parking_calls(called, [&](const clang::FunctionDecl& function) {
    if (function.getOverloadedOperator() == clang::OO_Call) return false;
    const bool is_the_librarys = is_within_namespace(function, "std");
    found |= !is_the_librarys || dereferences_to_a_moving_value(function);
    return is_the_librarys;
  });
  return found;
}

bool converts_visibly(const held_callable& held, const clang::FunctionDecl& target,
                      const call_graph& graph) {
  const clang::QualType wanted = held.signature->getReturnType();
  if (!wanted->isVoidType() && has_observable_move(target.getReturnType()) &&
      !target.getASTContext().hasSameUnqualifiedType(wanted, target.getReturnType()))
    return true;
  // In both libraries the target's caller converts the arguments, and that one's the result.
  const auto converts = [&](const clang::FunctionDecl* caller) {
    return is_within_namespace(*caller, "std") &&
           does_more_than_call(call_target::direct(*caller), graph);
  };
  return llvm::any_of(graph.callers_of(target), [&](const clang::FunctionDecl* caller) {
    return caller->getIdentifier() != nullptr && caller->getName().starts_with("__invoke") &&
           (converts(caller) || llvm::any_of(graph.callers_of(*caller), converts));
  });
}

std::optional<std::vector<const body*>> own_call_operators_of(const clang::CXXRecordDecl& type,
                                                              const source_index& code) {
  std::vector<const body*> bodies;
  for (const clang::NamedDecl* const each :
       type.lookup(type.getASTContext().DeclarationNames.getCXXOperatorName(clang::OO_Call))) {
    const auto* const method = llvm::dyn_cast_or_null<clang::CXXMethodDecl>(each->getAsFunction());
    if (method != nullptr && method->isDeleted()) continue;
    const body* const written = method != nullptr ? code.written_body_of(*method) : nullptr;
    if (written == nullptr || each->getAccess() != clang::AS_public || method->isVirtual() ||
        method->isStatic() || has_default_arguments(*method))
      return std::nullopt;
    // One that nothing instantiates is never chosen.
    if (!written->instances.empty()) bodies.push_back(written);
  }
  return bodies.empty() ? std::nullopt : std::optional(std::move(bodies));
}

std::optional<std::string> name_of_signature(const held_callable& held, const body& target) {
  if (is_own_signature(held, target)) return "csp_machine::own_signature";
  // Each instantiation of the body would be tried with it, and a generic one may then not compile.
  const clang::CXXRecordDecl& type = *held.target->getAsCXXRecordDecl();
  if (llvm::cast<clang::CXXMethodDecl>(target.function)->getParent()->isDependentContext() &&
      llvm::any_of(call_operators_of(type),
                   [](const auto* each) { return each->getPrimaryTemplate() != nullptr; }))
    return std::nullopt;
  std::vector<clang::QualType> types = held.signature->getParamTypes().vec();
  types.push_back(held.signature->getReturnType());
  std::vector<std::string> names;
  for (const clang::QualType each : types) {
    auto name = name_at(target.function->getBody()->getBeginLoc(), each, type.getASTContext());
    if (!name) return std::nullopt;
    names.push_back(std::move(*name));
  }
  return "auto(" + llvm::join(names.begin(), names.end() - 1, ", ") + ") -> " + names.back();
}

std::set<const body*> find_inherited_lambdas(const source_index& code, const call_graph& graph) {
  std::set<const body*> found;
  const auto note_bases = [&](const clang::Stmt& node) {
    if (!llvm::isa<clang::InitListExpr, clang::CXXParenListInitExpr, clang::CXXConstructExpr>(node))
      return;
    const clang::QualType type = llvm::cast<clang::Expr>(node).getType();
    const clang::CXXRecordDecl* const made = type.isNull() ? nullptr : type->getAsCXXRecordDecl();
    if (made == nullptr || !made->hasDefinition()) return;
    for (const clang::CXXBaseSpecifier& each : made->bases()) {
      const clang::CXXRecordDecl* const base = each.getType()->getAsCXXRecordDecl();
      // The standard library inherits from a callable only to save space.
      if (base != nullptr && base->isLambda() && !is_within_namespace(*made, "std"))
        found.insert(code.written_body_of(*base->getLambdaCallOperator()));
    }
  };
  for_each_reached(code, graph, note_bases);
  return found;
}

std::set<const body*> find_lambdas_with_unforwardable_calls(const source_index& code,
                                                            const call_graph& graph) {
  std::set<const body*> found;
  const auto note_call = [&](const clang::Stmt& node) {
    const auto* const call = dyn_cast<clang::CallExpr>(&node);
    const clang::FunctionDecl* const callee = call != nullptr ? call->getDirectCallee() : nullptr;
    if (callee == nullptr || !clang::isLambdaCallOperator(callee)) return;
    const auto* const named = dyn_cast<clang::MemberExpr>(call->getCallee()->IgnoreParens());
    if ((named != nullptr && named->hasExplicitTemplateArgs()) ||
        llvm::any_of(
            llvm::drop_begin(call->arguments(), named != nullptr ? 0 : 1),
            [&](const clang::Expr* each) { return cannot_be_forwarded(*each, code.tokens); }))
      found.insert(code.body_of(*callee));
  };
  for_each_reached(code, graph, note_call);
  return found;
}

bool converts_to_hidden_base(const clang::CallExpr& call) {
  const clang::Expr* object =
      llvm::cast<clang::BinaryOperator>(call.getCallee()->IgnoreParens())->getLHS();
  while (const auto* const cast = dyn_cast<clang::ImplicitCastExpr>(object)) {
    if (llvm::any_of(cast->path(), [](const clang::CXXBaseSpecifier* base) {
          return base->getAccessSpecifier() != clang::AS_public;
        }))
      return true;
    object = cast->getSubExpr();
  }
  return false;
}

}  // namespace cspc
