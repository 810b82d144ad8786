#include "guards/referents.hpp"

#include "analysis/calls.hpp"
#include "analysis/runtime_names.hpp"
#include "analysis/types.hpp"

#include <llvm/ADT/SmallPtrSet.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

bool owns_its_elements(clang::QualType type) {
  return is_standard(type, {"basic_string", "vector", "array", "deque", "list", "map", "set",
                            "unordered_map", "unordered_set", "optional", "unique_ptr"});
}

/// The object of a member function or operator.
const clang::Expr* object_of(const clang::CallExpr& call) {
  if (const auto* const member = dyn_cast<clang::CXXMemberCallExpr>(&call))
    return member->getImplicitObjectArgument();
  return isa<clang::CXXOperatorCallExpr>(call) ? call.getArg(0) : nullptr;
}

bool is_standard_call(const clang::CallExpr& call, llvm::ArrayRef<llvm::StringRef> names) {
  const clang::FunctionDecl* const callee = call.getDirectCallee();
  return callee != nullptr && callee->getIdentifier() != nullptr && call.getNumArgs() == 1 &&
         is_within_namespace(*callee, "std") && llvm::is_contained(names, callee->getName());
}

class referent_finder {
 public:
  explicit referent_finder(referents& found) : found_(found) {}

  void place(const clang::Expr& written) {
    const clang::Expr& bare = *written.IgnoreImplicit()->IgnoreParenCasts();
    if (const auto* const name = dyn_cast<clang::DeclRefExpr>(&bare)) {
      variable(*name->getDecl());
    } else if (const auto* const member = dyn_cast<clang::MemberExpr>(&bare)) {
      if (member->getMemberDecl()->getType()->isReferenceType()) return;
      member->isArrow() ? value(*member->getBase()) : place(*member->getBase());
    } else if (const auto* const element = dyn_cast<clang::ArraySubscriptExpr>(&bare)) {
      value(*element->getBase());
    } else if (const auto* const unary = dyn_cast<clang::UnaryOperator>(&bare)) {
      if (unary->getOpcode() == clang::UO_Deref) value(*unary->getSubExpr());
    } else if (const auto* const call = dyn_cast<clang::CallExpr>(&bare)) {
      if (call->isGLValue()) result_of(*call);
    }
  }

  void value(const clang::Expr& written) {
    const clang::Expr& bare = *written.IgnoreImplicit()->IgnoreParenCasts()->IgnoreImplicit();
    if (bare.getType()->isArrayType()) return place(bare);
    if (const auto* const lambda = dyn_cast<clang::LambdaExpr>(&bare)) return captures(*lambda);
    if (const auto* const name = dyn_cast<clang::DeclRefExpr>(&bare))
      return held_by(*name->getDecl());
    if (const auto* const unary = dyn_cast<clang::UnaryOperator>(&bare)) {
      if (unary->getOpcode() == clang::UO_AddrOf) place(*unary->getSubExpr());
    } else if (const auto* const call = dyn_cast<clang::CallExpr>(&bare)) {
      if (is_standard_call(*call, {"move", "forward"})) return value(*call->getArg(0));
      if (is_view(call->getType()) && call->isPRValue()) result_of(*call);
    } else if (const auto* const made = dyn_cast<clang::CXXConstructExpr>(&bare)) {
      constructed(*made);
    } else if (isa<clang::ConditionalOperator, clang::InitListExpr>(bare) ||
               (isa<clang::BinaryOperator>(bare) && bare.getType()->isPointerType())) {
      for (const clang::Stmt* const part : bare.children()) {
        if (llvm::cast<clang::Expr>(part)->isPRValue()) value(*llvm::cast<clang::Expr>(part));
      }
    }
  }

 private:
  void variable(const clang::ValueDecl& named) {
    if (const auto* const binding = dyn_cast<clang::BindingDecl>(&named))
      return variable(*binding->getDecomposedDecl());
    const auto* const declared = dyn_cast<clang::VarDecl>(&named);
    if (declared == nullptr) return;
    const clang::Expr* const initialiser = initialiser_of(*declared);
    const bool extends_temporary =
        initialiser != nullptr && initialiser->IgnoreImplicit()->isPRValue();
    if (!declared->getType()->isReferenceType() || extends_temporary)
      found_.insert(declared);
    else if (initialiser != nullptr && followed_places_.insert(declared).second)
      place(*initialiser);
  }

  void held_by(const clang::ValueDecl& named) {
    const auto* const declared = dyn_cast<clang::VarDecl>(&named);
    const clang::Expr* const initialiser =
        declared != nullptr ? initialiser_of(*declared) : nullptr;
    if (initialiser != nullptr && !declared->getType()->isArithmeticType() &&
        followed_values_.insert(declared).second)
      value(*initialiser);
  }

  static const clang::Expr* initialiser_of(const clang::VarDecl& declared) {
    return declared.hasLocalStorage() && !isa<clang::ParmVarDecl>(declared) ? declared.getInit()
                                                                            : nullptr;
  }

  /// A reference or a view that the call gives.
  void result_of(const clang::CallExpr& call) {
    if (is_standard_call(call, {"ref", "cref", "addressof", "as_const", "move", "get"}))
      return place(*call.getArg(0));
    const clang::Expr* const object = object_of(call);
    if (object == nullptr) return;
    const clang::QualType type = object->IgnoreImpCasts()->getType();
    if (owns_its_elements(type))
      place(*object);
    else if (is_view(type) && !type->isPointerType())
      value(*object);
  }

  void constructed(const clang::CXXConstructExpr& made) {
    if (made.getNumArgs() == 0) return;
    const clang::Expr& first = *made.getArg(0);
    if (is_view(made.getType()) && first.isGLValue() && owns_its_elements(first.getType()))
      place(first);
    else if (is_view(made.getType()) || made.getConstructor()->isCopyOrMoveConstructor() ||
             is_standard(made.getType(), {"function"}))
      value(first);
  }

  void captures(const clang::LambdaExpr& lambda) {
    for (const auto [capture, initialiser] : llvm::zip(lambda.captures(), lambda.capture_inits())) {
      if (!capture.capturesVariable() || initialiser == nullptr) continue;
      if (capture.getCaptureKind() == clang::LCK_ByRef) place(*initialiser);
      if (!initialiser->getType()->isArrayType()) value(*initialiser);
    }
  }

  referents& found_;
  llvm::SmallPtrSet<const clang::VarDecl*, 8> followed_places_;
  llvm::SmallPtrSet<const clang::VarDecl*, 8> followed_values_;
};

}  // namespace

bool is_view(clang::QualType type) {
  const clang::CXXRecordDecl* const record = type->getAsCXXRecordDecl();
  return type->isPointerType() ||
         is_standard(type, {"basic_string_view", "span", "reference_wrapper"}) ||
         (record != nullptr && record->getIdentifier() != nullptr &&
          record->getName().contains("iter"));
}

void add_owners_of(const clang::Expr& place, referents& found) {
  referent_finder(found).place(place);
}

void add_referents_of(const clang::Expr& value, referents& found) {
  referent_finder(found).value(value);
}

const clang::ValueDecl* own_member_named_by(const clang::Stmt& node) {
  const auto* const member = dyn_cast<clang::MemberExpr>(&node);
  return member != nullptr && isa<clang::CXXThisExpr>(member->getBase()->IgnoreParenImpCasts())
             ? dyn_cast<clang::FieldDecl>(member->getMemberDecl())
             : nullptr;
}

object_names names_for(const clang::Expr& place, llvm::function_ref<bool(clang::QualType)> points) {
  object_names found;
  const auto is_indirect = [&](const clang::ValueDecl& named) {
    return named.getType()->isReferenceType() || points(named.getType());
  };
  const auto add_names_in = [&](const clang::Stmt& node) {
    found.is_callers |= isa<clang::CXXThisExpr>(node);
    if (const auto* const call = dyn_cast<clang::CallExpr>(&node);
        call != nullptr && call->getDirectCallee() != nullptr && call->getNumArgs() == 0 &&
        object_of(*call) == nullptr && (call->isLValue() || call->getType()->isPointerType()))
      found.accessors.push_back(call->getDirectCallee());
    if (const clang::ValueDecl* const field = own_member_named_by(node)) found.names.insert(field);
    const auto* const name = dyn_cast<clang::DeclRefExpr>(&node);
    if (name == nullptr || !isa<clang::VarDecl, clang::BindingDecl>(name->getDecl())) return;
    const auto* const binding = dyn_cast<clang::BindingDecl>(name->getDecl());
    const clang::ValueDecl& named =
        binding != nullptr ? *binding->getDecomposedDecl() : *name->getDecl();
    found.names.insert(&named);
    found.is_callers |= name->refersToEnclosingVariableOrCapture() ||
                        (isa<clang::ParmVarDecl>(named) && is_indirect(named));
  };
  for_each_evaluated(place, add_names_in);
  // NOLINTNEXTLINE(modernize-loop-convert): `names` grows during the loop
  for (std::size_t i = 0; i < found.names.size(); ++i) {
    const auto* const local = dyn_cast<clang::VarDecl>(found.names[i]);
    if (local != nullptr && local->isLocalVarDecl() && local->getInit() != nullptr &&
        is_indirect(*local))
      for_each_evaluated(*local->getInit(), add_names_in);
  }
  return found;
}

}  // namespace cspc
