// Decides what is lowered: every go block, and every function that a machine calls and that may
// park or whose parameter lives across a park. So is a function that may park and that a
// machine in another file might call. Nothing else is touched.
#pragma once

#include "analysis/call_graph.hpp"
#include "analysis/callables.hpp"
#include "analysis/source_index.hpp"
#include "eligibility/eligibility.hpp"
#include "plan/body_plan.hpp"

#include <llvm/ADT/MapVector.h>

#include <deque>
#include <map>
#include <vector>

namespace cspc {

/// The callable given to `csp::go` or another function that starts a block.
struct spawn {
  enum class kind : std::uint8_t {
    /// A lambda written in place, which becomes the machine.
    block,
    /// A lambda that is lowered where it is written, and so needs nothing here.
    parking_lambda,
    /// The name of a function that has a twin.
    parking_function,
    /// An object whose `operator()` has a twin.
    parking_object,
    /// A pointer or a `std::function`, whose twin is found at run time.
    parking_value,
    /// In some instantiation, a callable that cannot park.
    never_parks,
    /// It keeps its stack.
    stack,
  };

  kind how = kind::stack;
  std::vector<const clang::CallExpr*> calls;
  std::vector<const clang::Expr*> arguments;
  const body* target = nullptr;
  callable_routes routes;
  std::optional<bailout> cause;

  [[nodiscard]] bool is_adapted() const {
    return how != kind::block && how != kind::parking_lambda && how != kind::stack;
  }
};

/// A function that calls would find at run time, had it a twin. The constructor of a
/// `std::function` stands for the target that it is given.
struct unpublished_function {
  bailout cause;
  bool is_known_to_be_called;
};

class file_plan {
 public:
  /// Fills in the instances and facts of the bodies that it looks at.
  file_plan(source_index& code, const call_graph& graph, const options& settings);

  /// By the span of the callable.
  [[nodiscard]] const std::map<span, spawn>& spawns() const { return spawns_; }
  /// Blocks and callees, in the order in which they were found.
  [[nodiscard]] const std::deque<body_plan>& bodies() const { return bodies_; }
  /// The twins that only find another. See `body::dispatches`.
  [[nodiscard]] const std::deque<body_plan>& dispatchers() const { return dispatchers_; }
  [[nodiscard]] const llvm::MapVector<const clang::FunctionDecl*, unpublished_function>&
  unpublished() const {
    return unpublished_;
  }

  /// The body must be lowered.
  [[nodiscard]] const body_plan& of(const body& source) const { return *by_source_.at(&source); }

  [[nodiscard]] bool has_twin(const body& source) const {
    return source.lambda == nullptr && by_source_.count(&source) != 0;
  }

 private:
  void find_spawns(const clang::Stmt& code);
  void classify(spawn& site);
  void classify_callables(spawn& site);
  void find_lowerable_parks(body_plan& caller);
  std::optional<bailout> classify(park& site, llvm::ArrayRef<occurrence> calls);
  std::optional<bailout> classify_calls(park& site, llvm::ArrayRef<occurrence> calls);
  void keep_lasting_parameters(body_plan& caller);
  void lower_callees(const park& site);
  void find_all_callees();
  body_plan& lower(const body& source, body_plan::role use);
  body_plan& name_owner(const body& callee);
  void share_name(const body& callee, const body& with);
  void settle_calls(body_plan& caller);
  [[nodiscard]] bool may_be_hidden(const body& callee) const;

  // callables.cpp
  static bool calls_values(llvm::ArrayRef<occurrence> calls);
  std::optional<bailout> classify_values(park& site, llvm::ArrayRef<occurrence> calls);
  std::optional<bailout> add_routes_to_bodies(park& site, clang::QualType type,
                                              clang::SourceLocation place);
  void lower_routes(const park& site);
  void publish_for_values(llvm::ArrayRef<occurrence> calls);
  void publish_for_value(clang::QualType type);
  /// False unless the site is given pointers or `std::function`s, one of which may park.
  bool classify_spawned_values(spawn& site);
  [[nodiscard]] bool has_plain_callable(const park& site, llvm::ArrayRef<occurrence> calls) const;

  // iterators.cpp
  /// Also lowers the callees, unless there is a bailout.
  std::optional<bailout> classify_iterator(park& site, const facts& known, span colon);

  // publishing.cpp
  void publish_for_other_files(const options& settings);
  void publish_overriders(call_target called);
  void publish_addressed(const clang::FunctionProtoType& signature, callable_kind pointer);
  void publish(const clang::FunctionDecl& definition);
  void publish_held(const held_callable& held);
  std::optional<bailout> publish_held_object(const held_callable& held,
                                             llvm::ArrayRef<call_target> parking);

  // embedding.cpp
  void choose_how_calls_start();

  source_index& code_;
  const call_graph& graph_;
  eligibility eligible_;
  std::map<span, spawn> spawns_;
  std::deque<body_plan> bodies_;
  std::deque<body_plan> dispatchers_;
  std::map<const body*, body_plan*> by_source_;
  llvm::MapVector<const clang::FunctionDecl*, unpublished_function> unpublished_;
  std::vector<held_callable> held_;
  /// How many of `bodies_` have had their callees found.
  std::size_t searched_ = 0;
  /// Of the bodies that are being added.
  bool are_known_to_be_called_ = true;
};

}  // namespace cspc
