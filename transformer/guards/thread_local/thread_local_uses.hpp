// What each function does to thread_locals itself: by their names, through references and pointers
// that it makes to them, and through the addresses that its callees give.
#pragma once

#include "dataflow/flow_graph.hpp"
#include "guards/possible_waits.hpp"
#include "guards/thread_local/escapes/parameter_facts.hpp"

#include <llvm/ADT/DenseMap.h>
#include <llvm/ADT/MapVector.h>

#include <map>
#include <vector>

namespace cspc {

/// Null unless `node` names a thread_local of the program's own that can change, or uses a key.
const clang::VarDecl* thread_local_named_by(const clang::Stmt& node);

/// In a summary, a variable of this name stands for whatever the result of a call into another file
/// may refer to.
inline constexpr llvm::StringLiteral unknown_result_name = "(result)";

inline bool is_unknown_result(const clang::VarDecl& variable) {
  return variable.getIdentifier() != nullptr && variable.getName() == unknown_result_name;
}

/// Two accesses are the same operation if they share either part. Repeating one operation after a
/// park, as in drawing from a generator, does not rely on what the block left in the variable.
struct operation_identity {
  /// The first of the statements around the access that run with no park between them.
  const void* stretch = nullptr;
  /// The function that is given the variable.
  const clang::NamedDecl* callee = nullptr;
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
    /// Its address goes where it cannot be followed.
    escape,
    escape_as_integer,
  };

  kind how;
  const clang::VarDecl* variable;
  /// The variable's name, or whatever else gave its address.
  const clang::Expr* source;
  operation_identity operation = {};
  const clang::ValueDecl* alias = nullptr;
  bool is_whole = false;
  /// It assigns zero, or a value that was saved from the variable.
  bool is_reset = false;
  /// It follows a test of some thread_local, as the filling of a cache does.
  bool is_conditional = false;
  /// The variable is a pointer that owns its target, and this is no access to the target.
  bool is_of_owner = false;

  [[nodiscard]] bool writes() const {
    return how == kind::assign || how == kind::add || how == kind::update;
  }
};

/// The variables whose addresses a function may give its caller.
using variable_addresses = llvm::SmallMapVector<const clang::VarDecl*, address_form, 1>;

/// False if `addresses` had as much already.
bool add_address(variable_addresses& addresses, const clang::VarDecl* variable, address_form form);

template <class Value>
using by_target = std::map<call_target, Value>;

struct function_uses {
  /// By the expression whose evaluation makes them.
  llvm::MapVector<const clang::Stmt*, llvm::SmallVector<variable_access, 1>> accesses;
  /// The thread_locals that the destructor of each local may reach through an address in it.
  llvm::DenseMap<const clang::ValueDecl*, llvm::SmallVector<const clang::VarDecl*, 1>>
      used_by_destructor;
  variable_addresses returned;
  /// The branches that are taken on a test of a thread_local.
  std::vector<const clang::Stmt*> conditional_code;
};

struct thread_local_uses {
  /// By canonical declaration. Functions that do nothing of the kind are left out.
  llvm::MapVector<const clang::FunctionDecl*, function_uses> functions;
  by_target<variable_addresses> returned;
  /// Some function names a thread_local itself.
  bool has_names = false;
};

/// False for the function that a lambda converts to, whose body Clang leaves empty.
bool has_own_code(call_target target);

/// `elsewhere` has what is known of functions in other files.
thread_local_uses find_thread_local_uses(const call_graph& graph, const possible_waits& waits,
                                         const by_target<variable_addresses>& elsewhere,
                                         parameters_elsewhere& parameters);

}  // namespace cspc
