#include "eligibility/type_identity.hpp"

#include "analysis/runtime_names.hpp"
#include "analysis/types.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/DeclTemplate.h>
#include <clang/AST/StmtCXX.h>
#include <clang/Basic/SourceManager.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

bool has_one_of_names(const clang::FunctionDecl& function, llvm::ArrayRef<llvm::StringRef> names) {
  return function.getIdentifier() != nullptr && llvm::is_contained(names, function.getName());
}

/// The `x` of `&x`, or null.
const clang::ValueDecl* operand_of_address(const clang::Stmt& node) {
  const auto* const address = dyn_cast<clang::UnaryOperator>(&node);
  if (address == nullptr || address->getOpcode() != clang::UO_AddrOf) return nullptr;
  const auto* const name = dyn_cast<clang::DeclRefExpr>(address->getSubExpr()->IgnoreParens());
  return name != nullptr ? name->getDecl() : nullptr;
}

/// A variable that a program can change, or a scalar whose address may stand for a type.
const clang::VarDecl* distinct_variable_in(const clang::Stmt& node) {
  const auto* const name = dyn_cast<clang::DeclRefExpr>(&node);
  const bool takes_address = name == nullptr;
  const auto* const named = llvm::dyn_cast_or_null<clang::VarDecl>(
      takes_address ? operand_of_address(node) : name->getDecl());
  if (named == nullptr || !named->hasGlobalStorage()) return nullptr;
  return !named->getType().isConstQualified() || (takes_address && named->getType()->isScalarType())
             ? named
             : nullptr;
}

class identity_finder {
 public:
  explicit identity_finder(const call_graph& graph) : graph_(graph) {}

  void visit(const clang::FunctionDecl& definition) {
    if (is_within_namespace(definition, "csp")) return;
    // The standard library compares types only where it is asked to.
    if (is_within_namespace(definition, "std")) {
      // The `get_deleter` of a `unique_ptr` is a member, and compares nothing.
      if (has_one_of_names(definition, {"any_cast", "target"}) ||
          (has_one_of_names(definition, {"get_deleter"}) && !definition.isCXXClassMember()))
        note_arguments_of(definition);
      return;
    }
    for_each_evaluated(*definition.getBody(),
                       [&](const clang::Stmt& node) { visit(node, definition); });
  }

  identity_uses found;

 private:
  void visit(const clang::Stmt& node, const clang::FunctionDecl& within) {
    if (const auto* const asked = dyn_cast<clang::CXXTypeidExpr>(&node)) {
      const clang::QualType type = asked->isTypeOperand()
                                       ? asked->getTypeOperandSourceInfo()->getType()
                                       : asked->getExprOperand()->getType();
      // A library that erases a callable's type records it, but nobody else can name a closure's.
      const clang::CXXRecordDecl* const record = type->getAsCXXRecordDecl();
      if (record == nullptr || !record->isLambda() ||
          !within.getASTContext().getSourceManager().isInSystemHeader(node.getBeginLoc()))
        note(type);
    } else if (const auto* const cast = dyn_cast<clang::CXXDynamicCastExpr>(&node)) {
      note(cast->getType());
    } else if (const auto* const handler = dyn_cast<clang::CXXCatchStmt>(&node)) {
      if (!handler->getCaughtType().isNull() && may_meet_another_call(within))
        note(handler->getCaughtType());
    } else if (const clang::VarDecl* const named = distinct_variable_in(node)) {
      note_arguments_of(*named);
    }
    // A second body has its own constants, and its local classes their own members.
    const clang::ValueDecl* const addressed = operand_of_address(node);
    const auto* const local = llvm::dyn_cast_or_null<clang::VarDecl>(addressed);
    if (llvm::isa_and_nonnull<clang::CXXMethodDecl>(addressed) ||
        (local != nullptr && local->isStaticLocal() &&
         local->isUsableInConstantExpressions(local->getASTContext())))
      note_functions_around(*addressed);
  }

  void note_functions_around(const clang::Decl& declared) {
    for (const auto* scope = declared.getDeclContext(); scope != nullptr;
         scope = scope->getParent()) {
      if (const auto* const function = dyn_cast<clang::FunctionDecl>(scope)) found.insert(function);
    }
  }

  /// An exception that it catches may have been thrown by another call of it.
  [[nodiscard]] bool may_meet_another_call(const clang::FunctionDecl& function) const {
    bool rethrows = false;
    for_each_evaluated(*function.getBody(), [&](const clang::Stmt& node) {
      const auto* const call = dyn_cast<clang::CallExpr>(&node);
      rethrows |= call != nullptr && call->getDirectCallee() != nullptr &&
                  has_one_of_names(*call->getDirectCallee(), {"rethrow_exception"});
    });
    return rethrows || graph_.is_recursive(function);
  }

  /// Of the templates that it is, or is inside.
  void note_arguments_of(const clang::Decl& declared) {
    if (const auto* const variable = dyn_cast<clang::VarTemplateSpecializationDecl>(&declared))
      note(variable->getTemplateArgs().asArray());
    if (const auto* const type = dyn_cast<clang::ClassTemplateSpecializationDecl>(&declared))
      note(type->getTemplateArgs().asArray());
    const auto* const function = dyn_cast<clang::FunctionDecl>(&declared);
    if (function != nullptr && function->getTemplateSpecializationArgs() != nullptr)
      note(function->getTemplateSpecializationArgs()->asArray());
    if (!declared.getDeclContext()->isFileContext())
      note_arguments_of(*llvm::cast<clang::Decl>(declared.getDeclContext()));
  }

  void note(llvm::ArrayRef<clang::TemplateArgument> arguments) {
    for (const clang::TemplateArgument& each : arguments) {
      if (each.getKind() == clang::TemplateArgument::Pack) note(each.pack_elements());
      if (each.getKind() == clang::TemplateArgument::Type) note(each.getAsType());
    }
  }

  void note(clang::QualType type) {
    mentions(type, [&](const clang::TagDecl& tag) {
      note_functions_around(tag);
      return false;
    });
  }

  const call_graph& graph_;
};

}  // namespace

identity_uses find_identity_uses(const call_graph& graph) {
  identity_finder finder(graph);
  for (const clang::FunctionDecl* const definition : graph.definitions()) finder.visit(*definition);
  return std::move(finder.found);
}

}  // namespace cspc
