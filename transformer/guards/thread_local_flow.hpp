// Where a block leaves something in a thread_local, or keeps its address, then may park, and then
// relies on it.
#pragma once

#include "guards/guard.hpp"
#include "guards/thread_local_marks.hpp"

namespace cspc {

/// Each park in `tokens` must keep the thread, for the sake of `variable`.
struct thread_local_stretch {
  const clang::VarDecl* variable;
  const clang::FunctionDecl* function;
  /// Invalid if the function cannot be given a guard, so that it falls to its callers.
  span tokens;
};

struct thread_local_roles {
  /// Those whose values travel with the block, and need no stretch.
  llvm::DenseSet<const clang::VarDecl*> owned;
  /// Those that are filled on demand, so that an assignment is the thread's business.
  llvm::DenseSet<const clang::VarDecl*> caches;
  /// The locals that would be uninitialised on a thread that has not passed their declarations.
  llvm::DenseSet<const clang::VarDecl*> bound_to_declaration;
};

/// `effects` has those of functions in other files, and gains those of this file's.
std::vector<thread_local_stretch> find_thread_local_stretches(
    const source_index& code, const call_graph& graph, const possible_waits& waits,
    const thread_local_uses& uses, const thread_local_roles& roles, effects_by_function& effects);

}  // namespace cspc
