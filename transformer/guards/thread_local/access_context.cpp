#include "guards/thread_local/access_context.hpp"

#include "analysis/types.hpp"

#include <clang/AST/ASTContext.h>
#include <llvm/ADT/SetVector.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

const clang::VarDecl* variable_named_by(const clang::Stmt& node) {
  const auto* const name = dyn_cast<clang::DeclRefExpr>(&node);
  const auto* const variable =
      name != nullptr ? dyn_cast<clang::VarDecl>(name->getDecl()) : nullptr;
  return variable != nullptr ? variable->getCanonicalDecl() : nullptr;
}

}  // namespace

llvm::SmallVector<const clang::Stmt*, 2> code_of(const clang::FunctionDecl& definition) {
  llvm::SmallVector<const clang::Stmt*, 2> parts;
  if (const auto* const constructor = dyn_cast<clang::CXXConstructorDecl>(&definition)) {
    for (const auto* const member : constructor->inits()) parts.push_back(member->getInit());
  }
  parts.push_back(definition.getBody());
  return parts;
}

access_context::access_context(const clang::FunctionDecl& definition, const possible_waits& waits)
    : definition_(definition), waits_(waits), parents_(definition.getBody()) {
  for (const clang::Stmt* const part : code_of(definition)) {
    if (part != definition.getBody()) add_tree(*part);
    for_each_evaluated(*part, [&](const clang::Stmt& node) {
      // A default argument is shared by its calls, so it has no one parent.
      if (const auto* const argument = dyn_cast<clang::CXXDefaultArgExpr>(&node))
        add_tree(*argument->getExpr());
      if (const auto* const member = dyn_cast<clang::CXXDefaultInitExpr>(&node)) {
        add_tree(*member->getExpr());
        parents_.setParent(member->getExpr(), member);
      }
    });
  }
  for_each_evaluated(*definition.getBody(), [&](const clang::Stmt& node) {
    if (const auto* const binary = dyn_cast<clang::BinaryOperator>(&node);
        binary != nullptr && binary->isAssignmentOp()) {
      assigned_[variable_named_by(*binary->getLHS()->IgnoreParens())].push_back(binary->getRHS());
    } else if (const auto* const unary = dyn_cast<clang::UnaryOperator>(&node);
               unary != nullptr && unary->isIncrementDecrementOp()) {
      assigned_[variable_named_by(*unary->getSubExpr()->IgnoreParens())].push_back(nullptr);
    }
  });
}

void access_context::add_tree(const clang::Stmt& root) {
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): the map only reads it.
  parents_.addStmt(const_cast<clang::Stmt*>(&root));
}

const clang::CXXCtorInitializer* access_context::initialiser_that_is(
    const clang::Expr& value) const {
  const auto* const constructor = dyn_cast<clang::CXXConstructorDecl>(&definition_);
  if (constructor == nullptr) return nullptr;
  const auto* const found = llvm::find_if(
      constructor->inits(), [&](const auto* each) { return each->getInit() == &value; });
  return found != constructor->init_end() ? *found : nullptr;
}

bool access_context::is_assigned(const clang::Expr& place) const {
  const clang::Stmt* const parent = parent_of(place);
  const auto* const binary = llvm::dyn_cast_if_present<clang::BinaryOperator>(parent);
  const auto* const call = llvm::dyn_cast_if_present<clang::CXXOperatorCallExpr>(parent);
  return (binary != nullptr && binary->getOpcode() == clang::BO_Assign) ||
         (call != nullptr && call->getOperator() == clang::OO_Equal && call->getArg(0) == &place &&
          !has_destructor(place.getType()));
}

bool access_context::is_discarded(const clang::Expr& value) const {
  const clang::Stmt* parent = parent_of(value);
  while (
      llvm::isa_and_present<clang::FullExpr, clang::ParenExpr, clang::CXXBindTemporaryExpr>(parent))
    parent = parent_of(*parent);
  const auto* const loop = llvm::dyn_cast_if_present<clang::ForStmt>(parent);
  return parent != nullptr &&
         (loop != nullptr || !isa<clang::Expr, clang::DeclStmt, clang::ReturnStmt>(parent));
}

bool access_context::may_park(const clang::Stmt& code) const {
  if (const auto known = parking_.find(&code); known != parking_.end()) return known->second;
  bool parks = false;
  for_each_call(code, definition_.getASTContext(),
                [&](call_target target) { parks |= waits_.in_call(target); });
  for_each_evaluated_child(code, [&](const clang::Stmt& child) { parks |= may_park(child); });
  return parking_[&code] = parks;
}

bool access_context::may_park_while_using(const clang::Stmt& consumer,
                                          const clang::Stmt& operand) const {
  bool parks = false;
  for_each_call(consumer, definition_.getASTContext(),
                [&](call_target target) { parks |= waits_.in_call(target); });
  // The right side of an assignment is evaluated first.
  const auto* const binary = dyn_cast<clang::BinaryOperator>(&consumer);
  const auto* const overloaded = dyn_cast<clang::CXXOperatorCallExpr>(&consumer);
  if ((binary != nullptr && binary->isAssignmentOp() && binary->getLHS() == &operand) ||
      (overloaded != nullptr && overloaded->isAssignmentOp() && overloaded->getArg(0) == &operand))
    return parks;
  for_each_evaluated_child(
      consumer, [&](const clang::Stmt& child) { parks |= &child != &operand && may_park(child); });
  return parks;
}

const void* access_context::stretch_of(const clang::Stmt& node) const {
  if (llvm::none_of(code_of(definition_), [&](const auto* part) { return may_park(*part); }))
    return &definition_;
  const clang::Stmt* widest = &node;
  const clang::Stmt* parent = parent_of(node);
  for (; parent != nullptr && !may_park(*parent); parent = parent_of(*parent)) widest = parent;
  const auto* const block = llvm::dyn_cast_if_present<clang::CompoundStmt>(parent);
  if (block == nullptr || may_park(*widest)) return widest;
  const auto* first = llvm::find(block->body(), widest);
  while (first != block->body_begin() && !may_park(**std::prev(first))) --first;
  return *first;
}

bool access_context::depends_on(const clang::Stmt& value, const clang::VarDecl& variable) const {
  llvm::SmallSetVector<const clang::Stmt*, 8> sources;
  sources.insert(&value);
  bool found = false;
  for (std::size_t i = 0; i < sources.size() && !found; ++i) {
    for_each_evaluated(*sources[i], [&](const clang::Stmt& node) {
      const clang::VarDecl* const named = variable_named_by(node);
      found |= named == &variable;
      if (named == nullptr || !named->hasLocalStorage() || isa<clang::ParmVarDecl>(named)) return;
      if (named->getInit() != nullptr) sources.insert(named->getInit());
      for (const clang::Expr* const each : assigned_.lookup(named)) {
        if (each != nullptr) sources.insert(each);
      }
    });
  }
  return found;
}

bool access_context::is_saved_from(const clang::Expr& value, const clang::VarDecl& variable) const {
  const clang::VarDecl* const local = variable_named_by(*value.IgnoreParenImpCasts());
  if (local == nullptr || !local->isLocalVarDecl() || local->getInit() == nullptr ||
      assigned_.contains(local))
    return false;
  const clang::Expr* saved = local->getInit()->IgnoreUnlessSpelledInSource();
  if (const auto* const call = dyn_cast<clang::CallExpr>(saved);
      call != nullptr && call->getNumArgs() == 2 && call->getDirectCallee() != nullptr &&
      call->getDirectCallee()->isInStdNamespace())
    saved = call->getArg(0);  // std::exchange
  return variable_named_by(*saved) == &variable;
}

}  // namespace cspc
