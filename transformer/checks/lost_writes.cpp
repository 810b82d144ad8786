#include "checks/lost_writes.hpp"

#include "analysis/runtime_names.hpp"
#include "analysis/types.hpp"

#include <clang/AST/ExprCXX.h>
#include <clang/AST/ParentMap.h>
#include <clang/AST/StmtCXX.h>

#include <vector>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

/// A copy of one has elements of its own.
bool is_standard_container(const clang::Expr& object) {
  return is_standard(object.IgnoreParenImpCasts()->getType(),
                     {"vector", "array", "deque", "list", "basic_string", "map", "set",
                      "unordered_map", "unordered_set", "queue"});
}

/// Whether `parent` is the same object as `child`, or a part of it.
bool selects_part_of(const clang::Stmt& parent, const clang::Expr& child) {
  if (const auto* const cast = dyn_cast<clang::ImplicitCastExpr>(&parent))
    return cast->isGLValue() || cast->getCastKind() == clang::CK_ArrayToPointerDecay;
  if (const auto* const member = dyn_cast<clang::MemberExpr>(&parent)) {
    return isa<clang::CXXMethodDecl>(member->getMemberDecl()) ||
           (isa<clang::FieldDecl>(member->getMemberDecl()) &&
            !member->getMemberDecl()->getType()->isReferenceType());
  }
  if (const auto* const element = dyn_cast<clang::CXXOperatorCallExpr>(&parent)) {
    return element->getOperator() == clang::OO_Subscript && element->getArg(0) == &child &&
           is_standard_container(child);
  }
  return isa<clang::ParenExpr, clang::ArraySubscriptExpr>(parent);
}

/// Whether `parent` changes `child` and has no other effect. To assign to a handle releases what it
/// held, so that does not count.
bool only_changes(const clang::Stmt& parent, const clang::Expr& child) {
  if (child.getType().isVolatileQualified()) return false;
  if (const auto* const unary = dyn_cast<clang::UnaryOperator>(&parent))
    return unary->isIncrementDecrementOp();
  if (const auto* const binary = dyn_cast<clang::BinaryOperator>(&parent))
    return binary->isAssignmentOp() && binary->getLHS() == &child;
  const auto* const call = dyn_cast<clang::CallExpr>(&parent);
  const clang::FunctionDecl* const callee = call != nullptr ? call->getDirectCallee() : nullptr;
  if (callee == nullptr) return false;
  if (const auto* const overloaded = dyn_cast<clang::CXXOperatorCallExpr>(call)) {
    return overloaded->isAssignmentOp() && overloaded->getArg(0) == &child &&
           (callee->isTrivial() || is_standard(child.getType(), {"basic_string", "duration"}));
  }
  const auto* const member = dyn_cast<clang::CXXMemberCallExpr>(call);
  return member != nullptr && member->getCallee() == &child && callee->getIdentifier() != nullptr &&
         is_standard_container(*member->getImplicitObjectArgument()) &&
         llvm::is_contained({"push_back", "push_front", "push", "emplace_back", "emplace_front",
                             "emplace", "insert", "append"},
                            callee->getName());
}

class write_finder {
 public:
  write_finder(const clang::ValueDecl& copy, const clang::Stmt& body, const token_stream& tokens)
      : copy_(copy), tokens_(tokens), parents_(const_cast<clang::Stmt*>(&body)) {
    gather(body);
  }

  [[nodiscard]] const clang::Expr* first_lost() const {
    const auto is_lost = [&](const clang::Expr* write) {
      return llvm::none_of(reads_, [&](const clang::Expr* read) {
        return !only_feeds_a_write(*read) && may_follow(*read, *write);
      });
    };
    const auto found = llvm::find_if(writes_, is_lost);
    return escapes_ || found == writes_.end() ? nullptr : *found;
  }

 private:
  void gather(const clang::Stmt& node) {
    has_labels_ |= isa<clang::LabelStmt>(node);
    const auto* const name = dyn_cast<clang::DeclRefExpr>(&node);
    if (name != nullptr && name->getDecl() == &copy_) classify(*name);
    const std::size_t uses_before = reads_.size() + writes_.size();
    for (const clang::Stmt* const child : node.children()) {
      if (child != nullptr) gather(*child);
    }
    // An inner lambda may run at any time.
    escapes_ |= isa<clang::LambdaExpr>(node) && reads_.size() + writes_.size() > uses_before;
  }

  void classify(const clang::Expr& use) {
    const auto* const parent = llvm::dyn_cast_if_present<clang::Expr>(parents_.getParent(&use));
    const auto* const cast = llvm::dyn_cast_if_present<clang::ImplicitCastExpr>(parent);
    if (cast != nullptr && cast->getCastKind() == clang::CK_LValueToRValue) {
      reads_.push_back(cast);
    } else if (parent != nullptr && channel_operator_of(*parent, tokens_.files()) != nullptr) {
      reads_.push_back(parent);
    } else if (parent != nullptr && selects_part_of(*parent, use)) {
      classify(*parent);
    } else if (parent != nullptr && only_changes(*parent, use) &&
               !parents_.isConsumedExpr(parent)) {
      writes_.push_back(parent);
    } else {
      escapes_ = true;
    }
  }

  /// As in `total = total + n`.
  [[nodiscard]] bool only_feeds_a_write(const clang::Expr& read) const {
    for (const clang::Stmt* at = parents_.getParent(&read); at != nullptr;
         at = parents_.getParent(at)) {
      if (llvm::is_contained(writes_, at)) return true;
      const auto* const binary = dyn_cast<clang::BinaryOperator>(at);
      const bool is_arithmetic =
          binary != nullptr &&
          (binary->isAdditiveOp() || binary->isMultiplicativeOp() || binary->isBitwiseOp());
      if (!is_arithmetic && !isa<clang::ParenExpr, clang::CastExpr>(at)) break;
    }
    return false;
  }

  [[nodiscard]] bool may_follow(const clang::Expr& read, const clang::Expr& write) const {
    const token_index place = tokens_.index_of(read.getExprLoc());
    if (has_labels_ || place >= tokens_.span_of(&write).end) return true;
    for (const clang::Stmt* at = &write; at != nullptr; at = parents_.getParent(at)) {
      if (isa<clang::ForStmt, clang::CXXForRangeStmt, clang::WhileStmt, clang::DoStmt>(at) &&
          tokens_.span_of(at).contains(place)) {
        return true;
      }
    }
    return false;
  }

  const clang::ValueDecl& copy_;
  const token_stream& tokens_;
  clang::ParentMap parents_;
  std::vector<const clang::Expr*> reads_;
  std::vector<const clang::Expr*> writes_;
  /// Something that is neither may have its address.
  bool escapes_ = false;
  bool has_labels_ = false;
};

}  // namespace

const clang::Expr* first_lost_write(const clang::ValueDecl& copy, const clang::Stmt& body,
                                    const token_stream& tokens) {
  return write_finder(copy, body, tokens).first_lost();
}

}  // namespace cspc
