// Decides what is lowered: every go block, and every function that a machine calls and that may
// park or whose parameter lives across a park. Nothing else is touched.
#pragma once

#include "analysis/body.hpp"
#include "analysis/call_graph.hpp"
#include "analysis/written_code.hpp"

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
    /// In some instantiation, a callable that cannot park.
    never_parks,
    /// It keeps its stack.
    stack,
  };

  kind how = kind::stack;
  std::vector<const clang::CallExpr*> calls;
  std::vector<const clang::Expr*> arguments;
  body* target = nullptr;
  std::optional<obstacle> cause;

  [[nodiscard]] bool is_adapted() const {
    return how == kind::never_parks || how == kind::parking_function || how == kind::parking_object;
  }
};

class plan {
 public:
  plan(written_code& code, const call_graph& graph);

  /// By the span of the callable.
  [[nodiscard]] const std::map<span, spawn>& spawns() const { return spawns_; }
  /// Blocks and helpers, in the order in which they were found.
  [[nodiscard]] const std::vector<body*>& lowered() const { return lowered_; }

  const facts& facts_of(body& subject) const;

 private:
  void find_spawns(const clang::Stmt& code);
  void classify(spawn& site);
  void classify_callables(spawn& site);
  void classify(span tokens, park& site, const facts& known);
  void classify_calls(park& site, llvm::ArrayRef<occurrence> calls);
  void lower_callees(const park& site);
  void keep_lasting_parameters(facts& known);
  void lower_helper(body& helper);

  /// The body through which a machine could call `target`, or why there is none.
  body* helper_for(call_target target, clang::SourceLocation place, std::optional<obstacle>& cause);
  const std::optional<obstacle>& obstacle_to_helper(body& subject);
  [[nodiscard]] std::optional<obstacle> obstacle_to_block(body& subject) const;
  [[nodiscard]] std::optional<obstacle> arrange_plain_calls(body& lambda) const;
  [[nodiscard]] bool is_called_from_plain_code(const clang::FunctionDecl& lambda) const;

  written_code& code_;
  const call_graph& graph_;
  std::map<span, spawn> spawns_;
  std::vector<body*> lowered_;
  std::map<const body*, std::optional<obstacle>> helper_obstacles_;
};

bool has_default_arguments(const clang::FunctionDecl& function);

/// The name by which an expression such as `f` or `&type::f` refers to a function, if it does.
const clang::DeclRefExpr* function_name_in(const clang::Expr& written);

}  // namespace cspc
