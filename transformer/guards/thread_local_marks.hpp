// What a function leaves in thread_locals and needs of them, as its callers see it.
#pragma once

#include "guards/thread_local_uses.hpp"

#include <map>
#include <set>

namespace cspc {

using variable_set = std::set<const clang::VarDecl*>;

/// A *residue*, which is what a block has left in a variable, or a *need* of what is there.
struct thread_local_mark {
  /// The thread_local, or for its address the local that holds that.
  const clang::VarDecl* subject;
  const clang::VarDecl* variable;
  operation_identity operation;
  /// A residue that even the same operation relies on.
  bool is_assigned = false;
  /// A residue that must be taken away again, or the need of the assignment that does so.
  bool is_flag = false;
  /// A park lies between the residue and here, or between the function's entry and the need.
  bool is_across_park = false;

  [[nodiscard]] auto key() const {
    return std::tie(subject, variable, operation.stretch, operation.callee, is_assigned, is_flag,
                    is_across_park);
  }
  friend bool operator<(const thread_local_mark& a, const thread_local_mark& b) {
    return a.key() < b.key();
  }
};

struct thread_local_effects {
  std::set<thread_local_mark> needs;
  std::set<thread_local_mark> residues;
  variable_set overwritten;
  /// Those whose stretches lie inside the function, where no guard can go.
  variable_set unguarded;

  [[nodiscard]] std::size_t size() const {
    return needs.size() + residues.size() + overwritten.size() + unguarded.size();
  }
};

/// By canonical declaration.
using effects_by_function = std::map<const clang::FunctionDecl*, thread_local_effects>;

}  // namespace cspc
