// The code that runs once on each thread, as in `if (!is_registered) { …; is_registered = true; }`.
#pragma once

#include "guards/thread_local/thread_local_uses.hpp"

#include <llvm/ADT/SetVector.h>
#include <llvm/ADT/SmallPtrSet.h>

namespace cspc {

/// That is the initialisers of thread_locals, and what is done with no park while one is unset, if
/// it sets that one for good.
class thread_setup {
 public:
  thread_setup(const call_graph& graph, const thread_local_uses& uses);
  /// As far as one function shows it.
  thread_setup(const call_graph& graph, const clang::FunctionDecl& definition,
               const function_uses& own);

  [[nodiscard]] bool has(const clang::Stmt& node) const { return found_.nodes.contains(&node); }
  /// Other code may call it too.
  [[nodiscard]] bool calls(const clang::FunctionDecl& function) const {
    return found_.functions.contains(function.getCanonicalDecl());
  }

 private:
  /// Some code, with all that it calls by name.
  struct region {
    llvm::DenseSet<const clang::Stmt*> nodes;
    llvm::SetVector<const clang::FunctionDecl*> functions;
    bool parks = false;
  };

  void search(const clang::FunctionDecl& definition, const function_uses& own);
  void add_if_once(const clang::Expr& condition, llvm::ArrayRef<const clang::Stmt*> while_unset,
                   const function_uses& own);
  void for_each_access(const region& code, const function_uses& own,
                       llvm::function_ref<void(const variable_access&)> visit) const;
  [[nodiscard]] region region_of(llvm::ArrayRef<const clang::Stmt*> statements) const;
  void add(const region& code);

  const call_graph& graph_;
  /// Null if what other functions do is not known.
  const thread_local_uses* callees_ = nullptr;
  llvm::DenseSet<const clang::VarDecl*> initialised_;
  region found_;
};

/// The owning pointers that nothing but a `thread_setup` changes.
llvm::SmallPtrSet<const clang::VarDecl*, 4> find_pointers_set_once(const thread_local_uses& uses,
                                                                   const thread_setup& setup);

}  // namespace cspc
