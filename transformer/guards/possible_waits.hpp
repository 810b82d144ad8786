// Which calls might wait, if code that this translation unit cannot see does its worst.
//
// The call graph says where a park is known to be, and a wrong no from it only costs a stack. A
// guard that is missing costs correctness, and one too many only nanoseconds.
#pragma once

#include "analysis/call_graph.hpp"

#include <llvm/ADT/DenseSet.h>

namespace cspc {

/// `csp::put`, or what Clang is given in place of `>!`.
bool is_put(const clang::FunctionDecl& function);

/// Whether it is a destructor or cannot throw.
bool is_cleanup_function(const clang::FunctionDecl& function);

/// Visits the calls that a definition makes, those in its member initialisers and, for a
/// destructor, those that destroy its members and bases.
void for_each_call_of(const clang::FunctionDecl& definition,
                      llvm::function_ref<void(call_target)> visit);

class possible_waits {
 public:
  enum class question : std::uint8_t {
    /// Might the block be parked meanwhile?
    parks,
    /// Might `cancelled` come out? It never leaves a cleanup function.
    throws_cancelled,
    /// Might it run code that could do anything, apart from the runtime's?
    runs_unseen_code,
  };

  possible_waits(const call_graph& graph, question asked);

  [[nodiscard]] bool in_call(call_target target) const;
  /// In any call that `code` evaluates.
  [[nodiscard]] bool in(const clang::Stmt& code, const clang::ASTContext& context) const;

 private:
  [[nodiscard]] bool is_stopped_by(call_target target) const;
  [[nodiscard]] bool may_wait_unseen(const clang::FunctionDecl& function) const;

  question asked_;
  /// Canonical.
  llvm::DenseSet<const clang::FunctionDecl*> waiting_definitions_;
};

}  // namespace cspc
