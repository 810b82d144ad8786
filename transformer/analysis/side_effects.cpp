#include "analysis/side_effects.hpp"

#include <clang/AST/ExprCXX.h>
#include <clang/Basic/Builtins.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

/// Lists what is harmless, so that anything unknown counts as an effect.
class effect_finder {
 public:
  explicit effect_finder(const source_index& code) : code_(code) {}

  bool is_harmless(const clang::Stmt& node) {
    return is_harmless_itself(node) && llvm::all_of(node.children(), [&](const clang::Stmt* child) {
             return child == nullptr || is_harmless(*child);
           });
  }

 private:
  bool is_harmless_itself(const clang::Stmt& node) {
    if (const auto* const value = dyn_cast<clang::Expr>(&node)) return is_harmless_step(*value);
    if (const auto* const declared = dyn_cast<clang::DeclStmt>(&node))
      return llvm::all_of(declared->decls(), is_plain_local);
    return isa<clang::NullStmt, clang::CompoundStmt, clang::IfStmt, clang::ReturnStmt>(node);
  }

  static bool is_plain_local(const clang::Decl* declared) {
    const auto* const local = dyn_cast<clang::VarDecl>(declared);
    return local != nullptr && !isa<clang::DecompositionDecl>(local) && local->hasLocalStorage() &&
           !local->hasAttrs() && !local->getType().isVolatileQualified() &&
           !local->getType()->isVariablyModifiedType() &&
           local->getType().isDestructedType() == clang::QualType::DK_none;
  }

  bool is_harmless_step(const clang::Expr& step) {
    const clang::QualType type = step.getType();
    if (type.isNull() || step.isInstantiationDependent() || type.isVolatileQualified() ||
        type->isAtomicType())
      return false;
    if (const auto* const name = dyn_cast<clang::DeclRefExpr>(&step)) {
      const auto* const variable = dyn_cast<clang::VarDecl>(name->getDecl());
      return variable == nullptr || variable->getTLSKind() == clang::VarDecl::TLS_None;
    }
    if (const auto* const unary = dyn_cast<clang::UnaryOperator>(&step))
      return !unary->isIncrementDecrementOp();
    if (const auto* const binary = dyn_cast<clang::BinaryOperator>(&step))
      return !binary->isAssignmentOp();
    if (const auto* const call = dyn_cast<clang::CallExpr>(&step))
      return is_harmless_function(call->getDirectCallee());
    if (const auto* const made = dyn_cast<clang::CXXConstructExpr>(&step))
      return made->getConstructor()->isTrivial() || is_harmless_function(made->getConstructor());
    return isa<clang::IntegerLiteral, clang::FloatingLiteral, clang::CharacterLiteral,
               clang::StringLiteral, clang::CXXBoolLiteralExpr, clang::CXXNullPtrLiteralExpr,
               clang::CXXThisExpr, clang::MemberExpr, clang::ArraySubscriptExpr, clang::ParenExpr,
               clang::CastExpr, clang::ConditionalOperator, clang::FullExpr,
               clang::MaterializeTemporaryExpr, clang::SubstNonTypeTemplateParmExpr,
               clang::CXXScalarValueInitExpr>(step);
  }

  /// Only an inline function is sure to have the body that is seen here.
  bool is_harmless_function(const clang::FunctionDecl* called) {
    if (called == nullptr) return false;
    if (called->getBuiltinID() == clang::Builtin::BI__builtin_expect) return true;
    const clang::FunctionDecl* const definition = called->getDefinition();
    if (definition == nullptr || !definition->isInlined() || definition->getBody() == nullptr ||
        calls_left_ == 0)
      return false;
    --calls_left_;
    const auto* const method = dyn_cast<clang::CXXMethodDecl>(definition);
    const body* const written = code_.body_of(*definition);
    if ((method != nullptr && method->isVirtual()) || (written != nullptr && written->is_disputed))
      return false;
    const auto* const constructor = dyn_cast<clang::CXXConstructorDecl>(definition);
    // The body that Clang gives a union's assignment does not show the copy.
    if (definition->isDefaulted() && constructor == nullptr) return false;
    return is_harmless(*definition->getBody()) &&
           (constructor == nullptr || llvm::all_of(constructor->inits(), [&](const auto* each) {
              return is_harmless(*each->getInit());
            }));
  }

  const source_index& code_;
  /// Ends a recursion, and bounds the work that is repeated.
  unsigned calls_left_ = 24;
};

}  // namespace

bool has_no_side_effects(const clang::Stmt& node, const source_index& code) {
  return effect_finder(code).is_harmless(node);
}

}  // namespace cspc
