// Builds the flow graphs of one file from Clang's.
#pragma once

#include "dataflow/flow_graph.hpp"
#include "guards/guard.hpp"
#include "guards/thread_local/thread_local_uses.hpp"

#include <llvm/ADT/SmallPtrSet.h>

namespace cspc {

struct thread_local_roles {
  /// Those whose values travel with the block, and need no stretch.
  llvm::DenseSet<const clang::VarDecl*> owned;
  /// Those that are filled on demand, so that an assignment is the thread's business.
  llvm::DenseSet<const clang::VarDecl*> caches;
  /// The pointers that only a thread's setup changes, so that no block leaves anything in them.
  llvm::SmallPtrSet<const clang::VarDecl*, 4> set_once;
  /// The locals that would be uninitialised on a thread that has not passed their declarations.
  llvm::DenseSet<const clang::VarDecl*> bound_to_declaration;
};

/// Numbers what the marks of one file name.
class entity_table {
 public:
  entity of(const clang::NamedDecl* declaration) { return of(declaration, declaration); }
  /// For a part of a function, which has no declaration but its function's.
  entity of(const void* identity, const clang::NamedDecl* declaration) {
    return number({identity, nullptr}, declaration);
  }
  /// For the address of `variable` in `alias`, which may hold others too.
  entity of(const clang::ValueDecl& alias, const clang::VarDecl& variable) {
    return number({&alias, &variable}, &alias);
  }

  /// By `entity`. The first is null.
  [[nodiscard]] const std::vector<const clang::NamedDecl*>& declarations() const {
    return declarations_;
  }

 private:
  using identity_pair = std::pair<const void*, const void*>;

  entity number(identity_pair identity, const clang::NamedDecl* declaration) {
    const auto [known, is_new] = numbers_.try_emplace(identity, declarations_.size());
    if (is_new) declarations_.push_back(declaration);
    return static_cast<entity>(known->second);
  }

  llvm::DenseMap<identity_pair, std::uint32_t> numbers_{{{nullptr, nullptr}, 0}};
  std::vector<const clang::NamedDecl*> declarations_{nullptr};
};

/// What a file is told, or must leave open, about the calls that lead out of it.
struct calls_elsewhere {
  by_target<thread_local_effects> effects;
  by_target<variable_addresses> returned;
  /// In a summary, a variable stands for whatever thread_local the result of a call may refer to.
  llvm::DenseMap<const clang::VarDecl*, call_target> results;
  parameters_elsewhere parameters;
};

struct thread_local_graphs {
  /// Of the functions that use a thread_local or are in `calls_elsewhere`, and all their callers.
  std::vector<flow_function> functions;
  /// By `function_id`.
  std::vector<call_target> targets;
};

thread_local_graphs build_thread_local_graphs(const source_index& code, const call_graph& graph,
                                              const possible_waits& waits,
                                              const thread_local_uses& uses,
                                              const thread_local_roles& roles,
                                              const calls_elsewhere& elsewhere,
                                              entity_table& entities);

}  // namespace cspc
