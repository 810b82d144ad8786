// Joins the flow graphs of a program's files, so that a thread_local is followed through any
// number of them as it is within one.
#pragma once

#include "dataflow/flow_graph.hpp"

#include <map>
#include <string>
#include <string_view>

namespace cspc {

/// One file's part of the program's flow graph.
struct flow_summary {
  struct name {
    /// The same in each file.
    std::string text;
    /// Tells a variable from others with the same text. Empty for a function.
    std::string symbol;
    /// Another file's variable with the same symbol is a different one.
    bool is_internal = false;
  };
  struct function {
    flow_function graph;
    /// The name of its `call_summary::node`, if it has one.
    std::string node;
  };

  /// By `entity`.
  std::vector<name> names;
  std::vector<function> functions;
};

/// What a function in another file does to a thread_local.
struct thread_local_fact {
  enum class kind : char { need = 'n', residue = 'r', overwriting = 'o', address = 'a' };

  kind what = kind::need;
  /// Its symbol differs from that of every other variable in the program.
  flow_summary::name variable;
  std::string stretch;
  std::string callee;
  std::string choice;
  /// Only the flags are set.
  thread_local_mark mark;
  address_form form = address_form::whole;

  /// Stands between a node's name and the text of a fact about it.
  static constexpr std::string_view prefix = "\tthread_local\t";
  [[nodiscard]] std::string text() const;
  static std::optional<thread_local_fact> parse(std::string_view text);
};

/// For each file, what it must know of the functions that it calls and of which other files have
/// bodies: the node's name, `thread_local_fact::prefix` and the fact.
std::vector<std::set<std::string>> thread_local_facts_of(const std::vector<flow_summary>& files);

}  // namespace cspc
