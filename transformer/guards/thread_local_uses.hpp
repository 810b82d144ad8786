// What each function does to thread_locals itself: by their names, through references and pointers
// that it makes to them, and through the addresses that its callees give.
#pragma once

#include "guards/possible_waits.hpp"

#include <llvm/ADT/DenseMap.h>
#include <llvm/ADT/MapVector.h>

#include <vector>

namespace cspc {

/// Null unless `node` names a thread_local of the program's own that can change.
const clang::VarDecl* thread_local_named_by(const clang::Stmt& node);

/// Two accesses are the same operation if they share either part. Repeating one operation after a
/// park, as in drawing from a generator, does not rely on what the block left in the variable.
struct operation_identity {
  /// The first of the statements around the access that run with no park between them.
  const void* stretch = nullptr;
  /// The function that is given the variable.
  const clang::NamedDecl* callee = nullptr;

  [[nodiscard]] bool matches(operation_identity other) const {
    return (stretch != nullptr && stretch == other.stretch) ||
           (callee != nullptr && callee == other.callee);
  }
};

struct variable_access {
  enum class kind : std::uint8_t {
    read,
    /// Stores a value that owes nothing to the old one.
    assign,
    /// Adds to it and looks at nothing, as `++hits;` does.
    add,
    /// Any other change.
    update,
    /// Its address is in use while the block may park.
    hold,
    /// `alias` is made to refer to it, or is then used.
    bind_alias,
    use_alias,
  };

  kind how;
  const clang::VarDecl* variable;
  /// The variable's name, or whatever else gave its address.
  const clang::Expr* source;
  operation_identity operation = {};
  const clang::VarDecl* alias = nullptr;
  bool is_whole = false;
  /// It assigns zero, or a value that was saved from the variable.
  bool is_reset = false;
  /// It follows a test of some thread_local, as the filling of a cache does.
  bool is_conditional = false;
};

struct function_uses {
  /// By the expression whose evaluation makes them.
  llvm::MapVector<const clang::Stmt*, llvm::SmallVector<variable_access, 1>> accesses;
  /// The locals that refer to a thread_local.
  llvm::DenseMap<const clang::VarDecl*, const clang::VarDecl*> aliases;
  /// Those that its result may refer to, and whether to the whole of each.
  llvm::SmallMapVector<const clang::VarDecl*, bool, 1> returned;
  /// The branches that are taken on a test of a thread_local.
  std::vector<const clang::Stmt*> conditional_code;
};

/// By canonical declaration. Functions that do nothing of the kind are left out.
using thread_local_uses = llvm::MapVector<const clang::FunctionDecl*, function_uses>;

/// `elsewhere` has what is known of functions in other files.
thread_local_uses find_thread_local_uses(const call_graph& graph, const possible_waits& waits,
                                         thread_local_uses elsewhere);

}  // namespace cspc
