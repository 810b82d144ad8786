// Which functions may park, as far as this translation unit and `program_facts` can tell.
//
// A virtual call may reach any overrider seen here, and a call through a pointer any function of
// that type whose address is taken here. That also sees through `std::function`.
#pragma once

#include "analysis/calls.hpp"
#include "syntax/source_files.hpp"
#include "transform.hpp"

#include <llvm/ADT/DenseMap.h>
#include <llvm/ADT/DenseSet.h>

#include <deque>
#include <vector>

namespace cspc {

class call_graph {
 public:
  /// Follows every reference from the given definitions and initialisers.
  call_graph(clang::ASTContext& context, const source_files& files,
             llvm::ArrayRef<const clang::FunctionDecl*> functions,
             llvm::ArrayRef<const clang::Expr*> initialisers,
             const std::optional<program_facts>& program = std::nullopt);

  /// Whether it was given `program_facts`.
  [[nodiscard]] bool knows_the_program() const { return knows_the_program_; }

  [[nodiscard]] bool may_park(call_target target) const;
  /// The shortest way from `target`, which may park, to a park. It starts with `target`.
  [[nodiscard]] std::vector<call_target> way_to_park(call_target target) const;
  /// The shortest way from `target`, which it starts with, to a call whose callee may be in another
  /// of the user's files. Empty if there is none.
  [[nodiscard]] std::vector<call_target> way_to_unseen_code(call_target target) const;

  /// The first call in `node` that may park.
  [[nodiscard]] std::optional<call_target> parking_call_in(const clang::Stmt& node) const;

  /// Every definition that was reached. None is dependent.
  [[nodiscard]] const std::vector<const clang::FunctionDecl*>& definitions() const {
    return definitions_;
  }
  /// What blocks start with, whether or not they may be machines.
  [[nodiscard]] const std::vector<call_target>& block_roots() const { return block_roots_; }
  /// The functions that call `function` by name.
  [[nodiscard]] std::vector<const clang::FunctionDecl*> callers_of(
      const clang::FunctionDecl& function) const;

  /// Everything that is called or defined, in the order in which it was reached.
  [[nodiscard]] std::vector<call_target> targets() const;
  /// A virtual call, or one through a pointer, counts as a caller of what it may reach.
  [[nodiscard]] std::vector<call_target> callers_of(call_target target) const;
  [[nodiscard]] std::vector<call_target> callees_of(call_target target) const;
  [[nodiscard]] clang::ASTContext& context() const { return context_; }

  /// Whether it may call itself, directly or not.
  [[nodiscard]] bool is_recursive(const clang::FunctionDecl& function) const;
  /// Visits `target` and, wherever `visit` gives true, the functions that may park and that the
  /// visited one calls by name; each once.
  void walk_parking_calls(call_target target,
                          llvm::function_ref<bool(const clang::FunctionDecl&)> visit) const;

  /// The functions with a body here that a virtual call, or one through a pointer, may reach, and
  /// that may park.
  [[nodiscard]] std::vector<const clang::FunctionDecl*> parking_targets_of(
      call_target called) const;
  /// Whether code that is sure to be compiled takes its address.
  [[nodiscard]] bool has_address_taken(const clang::FunctionDecl& function) const {
    return addressed_.contains(function.getCanonicalDecl());
  }
  /// Whether code that is sure to be compiled makes an object of this class, and so its vtable.
  [[nodiscard]] bool is_constructed(const clang::CXXRecordDecl& type) const {
    return constructed_.contains(type.getCanonicalDecl());
  }
  /// Whether the `program_facts` say that a go block may call it.
  [[nodiscard]] bool is_reached_by_blocks(const clang::FunctionDecl& function) const;

  [[nodiscard]] call_summary summarise() const;

 private:
  struct vertex {
    call_target target;
    std::vector<vertex*> callers;
    std::vector<vertex*> callees;
    bool parks = false;
    /// The callee through which it parks; null if it does so itself.
    const vertex* through = nullptr;
    bool is_reached_by_blocks = false;
  };

  enum class reference : bool { called, escapes };

  vertex& reach(call_target target);
  [[nodiscard]] const vertex* find(call_target target) const;
  [[nodiscard]] std::vector<call_target> neighbours_of(call_target target,
                                                       std::vector<vertex*> vertex::* side) const;
  void explore(vertex& from);
  void explore_definition(vertex& from, const clang::FunctionDecl& definition);
  void explore_code(vertex* from, const clang::Stmt& code);
  void explore_reference(const vertex* from, const clang::FunctionDecl& function, reference use);
  void explore_variable(const clang::ValueDecl& named);
  void explore_overrides(const clang::CXXMethodDecl& method);
  void link(vertex& from, call_target to);
  void explore_the_rest();
  void learn(const program_facts& program);
  void spread_parks();
  [[nodiscard]] bool leads_out_of_sight(call_target target,
                                        const clang::FunctionDecl* caller) const;

  clang::ASTContext& context_;
  const source_files& files_;
  bool knows_the_program_;
  std::deque<vertex> vertices_;
  llvm::DenseMap<std::pair<const void*, unsigned>, vertex*> by_target_;
  std::vector<const clang::FunctionDecl*> definitions_;
  std::size_t explored_ = 0;
  llvm::DenseSet<const clang::CXXRecordDecl*> constructed_;
  llvm::DenseSet<const clang::FunctionDecl*> addressed_;
  llvm::DenseSet<const clang::VarDecl*> explored_variables_;
  std::vector<call_target> block_roots_;
  /// The roots of the blocks that may be machines.
  std::vector<call_target> spawned_;
  /// References to functions that give nobody else a way to call them.
  llvm::DenseSet<const clang::Stmt*> called_in_place_;
};

}  // namespace cspc
