#include "analysis/uses/variable_uses.hpp"

#include <clang/Basic/SourceManager.h>
#include <llvm/Support/SaveAndRestore.h>
#include "analysis/runtime_names.hpp"
#include "analysis/uses/non_escaping_operands.hpp"

namespace cspc {
namespace {

using llvm::dyn_cast;

/// A glvalue is `contained` if it is only read, written or discarded.
enum class address : bool { may_escape, contained };

address contained_if(bool condition) {
  return condition ? address::contained : address::may_escape;
}

class variable_use_finder {
 public:
  variable_use_finder(const source_index& code, facts& found)
      : tokens_(code.tokens), host_(code.host), found_(found) {}

  void visit(const clang::Stmt& node, address use) {
    const bool contained = use == address::contained;
    for (const clang::DeclRefExpr* const name : non_escaping_names(
             node, contained ? result_use::only_read : result_use::may_be_kept, tokens_.files()))
      non_escaping_.insert(name);
    if (const auto* const call = dyn_cast<clang::CallExpr>(&node))
      doubt_parameters(call->getDirectCallee(), {call->getArgs(), call->getNumArgs()});
    if (const auto* const made = dyn_cast<clang::CXXConstructExpr>(&node))
      doubt_parameters(made->getConstructor(), {made->getArgs(), made->getNumArgs()});
    if (const auto* const name = dyn_cast<clang::DeclRefExpr>(&node)) {
      note(*name, use);
    } else if (const auto* const lambda = dyn_cast<clang::LambdaExpr>(&node)) {
      const llvm::SaveAndRestore capturing(capturing_at_, tokens_.index_of(lambda->getBeginLoc()));
      visit_children(node, nullptr);
      note_named_captures(node);
    } else if (const auto* const cast = dyn_cast<clang::CastExpr>(&node)) {
      found_.has_unseen_uses |=
          llvm::isa<clang::ExplicitCastExpr>(cast) && cast->getType()->isVariablyModifiedType();
      const clang::CastKind kind = cast->getCastKind();
      visit(*cast->getSubExpr(),
            contained_if(kind == clang::CK_LValueToRValue || kind == clang::CK_ToVoid ||
                         (kind == clang::CK_NoOp && contained)));
    } else if (const auto* const element = dyn_cast<clang::ArraySubscriptExpr>(&node)) {
      const auto* const decay = dyn_cast<clang::ImplicitCastExpr>(element->getBase());
      const bool of_array =
          decay != nullptr && decay->getCastKind() == clang::CK_ArrayToPointerDecay;
      visit(of_array ? *decay->getSubExpr() : *element->getBase(),
            contained_if(of_array && contained));
      visit(*element->getIdx(), address::may_escape);
    } else {
      visit_other(node, use);
    }
  }

 private:
  [[nodiscard]] bool may_differ_for_host(const clang::FunctionDecl* callee) const {
    if (callee == nullptr) return host_.differs();
    if (callee->isImplicit() || callee->isExternC() || is_within_namespace(*callee, "std") ||
        is_within_namespace(*callee, "csp"))
      return false;
    return host_.differs() ||
           (host_.is_other_compiler && tokens_.manager().isInSystemHeader(callee->getLocation()));
  }

  /// The host compiler's version of the callee may take by reference what Clang's takes by value.
  void doubt_parameters(const clang::FunctionDecl* callee,
                        llvm::ArrayRef<const clang::Expr*> arguments) {
    if (!may_differ_for_host(callee)) return;
    for (const clang::Expr* const each : arguments) {
      const clang::Expr& written = *each->IgnoreUnlessSpelledInSource();
      if (written.isGLValue() && !llvm::isa<clang::CallExpr>(written))
        visit(written, address::may_escape);
    }
  }

  void visit_other(const clang::Stmt& node, address use) {
    bool contained = use == address::contained;
    const clang::Stmt* same_object = nullptr;
    if (const auto* const member = dyn_cast<clang::MemberExpr>(&node)) {
      if (llvm::isa<clang::FieldDecl>(member->getMemberDecl())) same_object = member->getBase();
    } else if (const auto* const binary = dyn_cast<clang::BinaryOperator>(&node)) {
      if (binary->isAssignmentOp()) same_object = binary->getLHS();
    } else if (const auto* const unary = dyn_cast<clang::UnaryOperator>(&node)) {
      if (unary->isIncrementDecrementOp()) same_object = unary->getSubExpr();
      contained |= unary->isPostfix();
    } else if (const auto* const copy = dyn_cast<clang::CXXConstructExpr>(&node)) {
      contained = copy->getNumArgs() == 1 && copy->getConstructor()->isTrivial();
      if (contained) same_object = copy->getArg(0);
    } else if (llvm::isa<clang::ParenExpr, clang::FullExpr>(node)) {
      same_object = *node.child_begin();
    }
    visit_children(node, contained ? same_object : nullptr);
  }

  void visit_children(const clang::Stmt& node, const clang::Stmt* contained_child) {
    const bool discards =
        !llvm::isa<clang::Expr, clang::DeclStmt, clang::ReturnStmt, clang::AsmStmt>(node);
    for_each_evaluated_child(node, [&](const clang::Stmt& child) {
      visit(child, contained_if(discards || &child == contained_child));
    });
  }

  void note(const clang::DeclRefExpr& name, address use) {
    const clang::ValueDecl* declared = name.getDecl();
    if (const auto* const binding = dyn_cast<clang::BindingDecl>(declared)) {
      declared = binding->getDecomposedDecl();
    }
    const auto* const local = llvm::dyn_cast_or_null<clang::VarDecl>(declared);
    if (local == nullptr || local->isImplicit()) return;
    const auto entry = found_.variables.find(tokens_.index_of(local->getLocation()));
    if (entry == found_.variables.end()) return;

    variable& used = entry->second;
    const token_index place =
        capturing_at_ != no_token ? capturing_at_ : tokens_.index_of(name.getLocation());
    if (const span at = tokens_.span_of(&name); at.valid()) used.uses.insert(at);
    used.last_use = std::max(used.last_use, place);
    used.escapes |= use == address::may_escape && !local->getType()->isReferenceType();
    if (use == address::may_escape && !non_escaping_.contains(&name))
      used.first_alias = std::min(used.first_alias, place != no_token ? place : 0);
    used.captured |= capturing_at_ != no_token;
  }

  void note_named_captures(const clang::Stmt& node) {
    if (const auto* const lambda = dyn_cast<clang::LambdaExpr>(&node)) {
      for (const clang::LambdaCapture& each : lambda->explicit_captures()) {
        if (!each.capturesVariable()) continue;
        const auto entry =
            found_.variables.find(tokens_.index_of(each.getCapturedVar()->getLocation()));
        if (entry != found_.variables.end()) entry->second.captured_by_name = true;
      }
    }
    for (const clang::Stmt* const child : node.children()) {
      if (child != nullptr) note_named_captures(*child);
    }
  }

  const token_stream& tokens_;
  const host_reading& host_;
  facts& found_;
  token_index capturing_at_ = no_token;
  llvm::DenseSet<const clang::DeclRefExpr*> non_escaping_;
};

}  // namespace

void note_variable_uses(const clang::Stmt& instance, const source_index& code, facts& found) {
  variable_use_finder(code, found).visit(instance, address::contained);
}

}  // namespace cspc
