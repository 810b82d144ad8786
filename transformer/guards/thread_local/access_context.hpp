// What surrounds an access to a thread_local in its function.
#pragma once

#include "guards/possible_waits.hpp"

#include <clang/AST/ParentMap.h>

namespace cspc {

/// The body of a definition, and the expressions of its member initialisers.
llvm::SmallVector<const clang::Stmt*, 2> code_of(const clang::FunctionDecl& definition);

class access_context {
 public:
  access_context(const clang::FunctionDecl& definition, const possible_waits& waits);

  [[nodiscard]] const clang::Stmt* parent_of(const clang::Stmt& node) const {
    return parents_.getParent(&node);
  }
  /// Null unless `value` is the whole of a member's or a base's initialiser.
  [[nodiscard]] const clang::CXXCtorInitializer* initialiser_that_is(
      const clang::Expr& value) const;
  /// Whether it is the left side of an `=` that makes no use of its old value.
  [[nodiscard]] bool is_assigned(const clang::Expr& place) const;
  [[nodiscard]] bool is_discarded(const clang::Expr& value) const;
  [[nodiscard]] bool may_park(const clang::Stmt& code) const;
  /// Whether a park may come between the evaluation of `operand` and the end of `consumer`'s.
  [[nodiscard]] bool may_park_while_using(const clang::Stmt& consumer,
                                          const clang::Stmt& operand) const;
  /// See operation_identity::stretch. It is the function itself if that never parks.
  [[nodiscard]] const void* stretch_of(const clang::Stmt& node) const;

  /// Whether `value` is worked out from `variable`, directly or through locals.
  [[nodiscard]] bool depends_on(const clang::Stmt& value, const clang::VarDecl& variable) const;
  /// Whether it is only a local that was initialised with the variable's value and never changed.
  [[nodiscard]] bool is_saved_from(const clang::Expr& value, const clang::VarDecl& variable) const;

 private:
  void add_tree(const clang::Stmt& root);

  const clang::FunctionDecl& definition_;
  const possible_waits& waits_;
  clang::ParentMap parents_;
  /// What is assigned to each local after its initialisation. Null stands for its own old value.
  llvm::DenseMap<const clang::VarDecl*, llvm::SmallVector<const clang::Expr*, 2>> assigned_;
  mutable llvm::DenseMap<const clang::Stmt*, bool> parking_;
};

}  // namespace cspc
