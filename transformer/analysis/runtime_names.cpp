#include "analysis/runtime_names.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/Attr.h>
#include <clang/AST/DeclTemplate.h>

namespace cspc {
namespace {

constexpr llvm::StringLiteral primitive_names[] = {"take",          "put",   "alts",
                                                   "alts_priority", "sleep", "yield"};
/// It is in `csp::detail`.
constexpr llvm::StringLiteral socket_primitive = "socket_step";

bool has_annotation(const clang::FunctionDecl& function, llvm::StringRef annotation) {
  return llvm::any_of(function.getMostRecentDecl()->specific_attrs<clang::AnnotateAttr>(),
                      [&](const auto* mark) { return mark->getAnnotation() == annotation; });
}

/// The names of the namespaces around `declaration`, outermost first.
llvm::SmallVector<llvm::StringRef, 4> namespaces_of(const clang::Decl& declaration) {
  llvm::SmallVector<llvm::StringRef, 4> names;
  for (const auto* scope = declaration.getDeclContext(); scope != nullptr;
       scope = scope->getParent()) {
    const auto* const space = llvm::dyn_cast<clang::NamespaceDecl>(scope);
    if (space != nullptr && !space->isInline()) names.insert(names.begin(), space->getName());
  }
  return names;
}

bool is_directly_in_csp(const clang::NamedDecl& declaration) {
  return declaration.getDeclContext()->isNamespace() && is_within_namespace(declaration, "csp") &&
         namespaces_of(declaration).size() == 1;
}

}  // namespace

bool is_within_namespace(const clang::Decl& declaration, llvm::StringRef outermost) {
  const auto names = namespaces_of(declaration);
  return !names.empty() && names.front() == outermost;
}

bool is_csp_internal(const clang::Decl& declaration) {
  const auto names = namespaces_of(declaration);
  return names.size() > 1 && names[0] == "csp" && names[1] == "detail";
}

bool is_csp(const clang::NamedDecl& declaration, llvm::StringRef name) {
  return declaration.getIdentifier() != nullptr && declaration.getName() == name &&
         is_directly_in_csp(declaration);
}

std::optional<primitive> primitive_named_by(const clang::FunctionDecl& function) {
  if (function.getIdentifier() == nullptr) return std::nullopt;
  llvm::StringRef name = function.getName();
  if (name == socket_primitive && is_csp_internal(function) && namespaces_of(function).size() == 2)
    return primitive{socket_primitive, false, {}};
  const bool blocking = name.consume_back("_blocking");
  const auto* const found = llvm::find(primitive_names, name);
  if (found == std::end(primitive_names) || !is_directly_in_csp(function)) return std::nullopt;
  return primitive{*found, blocking, {}};
}

const operator_use* channel_operator_of(const clang::Stmt& node, const source_files& files) {
  clang::SourceLocation place;
  if (const auto* const unary = llvm::dyn_cast<clang::UnaryOperator>(&node)) {
    if (unary->getOpcode() == clang::UO_Not) place = unary->getOperatorLoc();
  } else if (const auto* const binary = llvm::dyn_cast<clang::BinaryOperator>(&node)) {
    if (binary->getOpcode() == clang::BO_OrAssign) place = binary->getOperatorLoc();
  } else if (const auto* const call = llvm::dyn_cast<clang::CXXOperatorCallExpr>(&node)) {
    const clang::OverloadedOperatorKind kind = call->getOperator();
    if (kind == clang::OO_Tilde || kind == clang::OO_PipeEqual) place = call->getOperatorLoc();
  }
  return files.operator_at(place);
}

std::optional<primitive> primitive_called_by(const clang::CallExpr& call,
                                             const source_files& files) {
  const clang::FunctionDecl* const callee = call.getDirectCallee();
  if (callee == nullptr) return std::nullopt;
  if (const operator_use* const use = channel_operator_of(call, files)) {
    if (!is_directly_in_csp(*callee)) return std::nullopt;
    return primitive{is_take(use->kind) ? "take" : "put", is_blocking(use->kind),
                     call.getExprLoc()};
  }
  std::optional<primitive> named = primitive_named_by(*callee);
  if (named) {
    const auto* const name =
        llvm::dyn_cast<clang::DeclRefExpr>(call.getCallee()->IgnoreParenImpCasts());
    named->place = name != nullptr ? name->getLocation() : call.getExprLoc();
  }
  return named;
}

bool copies_into_channel(const clang::CallExpr& put) {
  const auto* const channel = llvm::dyn_cast_or_null<clang::ClassTemplateSpecializationDecl>(
      put.getArg(0)->getType()->getAsCXXRecordDecl());
  if (channel == nullptr ||
      channel->getTemplateArgs()[0].getKind() != clang::TemplateArgument::Type)
    return false;
  const clang::QualType element = channel->getTemplateArgs()[0].getAsType();
  return element->isArithmeticType() ||
         channel->getASTContext().hasSameUnqualifiedType(element, put.getArg(1)->getType());
}

bool is_marked_to_park(const clang::FunctionDecl& function) {
  const auto* const method = llvm::dyn_cast<clang::CXXMethodDecl>(&function);
  return has_annotation(function, "csp::parks") ||
         (method != nullptr &&
          llvm::any_of(method->overridden_methods(),
                       [](const clang::CXXMethodDecl* base) { return is_marked_to_park(*base); }));
}

bool is_declared_to_park(const clang::FunctionDecl& function) {
  // An overrider whose body is here speaks for itself.
  return (function.isDefined() ? has_annotation(function, "csp::parks")
                               : is_marked_to_park(function)) ||
         (function.getIdentifier() != nullptr && function.getName() == "wait_for" &&
          function.getDeclContext()->isNamespace() && is_csp_internal(function));
}

bool is_spawner(const clang::FunctionDecl& function) {
  return has_annotation(function, "csp::spawns");
}

const clang::Expr* block_started_by(const clang::CallExpr& call) {
  const clang::FunctionDecl* const callee = call.getDirectCallee();
  if (callee == nullptr || !(is_spawner(*callee) || is_csp(*callee, "go_stackful"))) return nullptr;
  for (unsigned i = 0; i < callee->getNumParams() && i < call.getNumArgs(); ++i) {
    if (callee->getParamDecl(i)->getName() == "body") return call.getArg(i);
  }
  return nullptr;
}

const clang::Expr* spawned_argument(const clang::CallExpr& call) {
  const clang::Expr* const body = block_started_by(call);
  return body != nullptr && is_spawner(*call.getDirectCallee()) ? body : nullptr;
}

bool is_loop_over_channel(const clang::CXXForRangeStmt& loop) {
  if (loop.getBeginStmt() == nullptr) return false;  // The range's type is dependent.
  const auto& begin = *llvm::cast<clang::VarDecl>(loop.getBeginStmt()->getSingleDecl());
  const auto* const call =
      llvm::dyn_cast<clang::CXXMemberCallExpr>(begin.getInit()->IgnoreImplicit());
  if (call == nullptr) return false;
  const clang::CXXRecordDecl& owner = *call->getMethodDecl()->getParent();
  return is_csp(owner, "chan") || is_csp(owner, "receiver");
}

}  // namespace cspc
