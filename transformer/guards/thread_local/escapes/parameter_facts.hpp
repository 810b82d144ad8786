// Tells each file of a whole program which parameters of other files' functions keep an address.
//
// Each fact is a `call_summary::node`. It "parks" if it holds, and its callees are the parameters
// to which the address is passed on, so merging the summaries spreads it as it does a park.
#pragma once

#include "analysis/call_graph.hpp"

#include <set>
#include <string>

namespace cspc {

struct parameters_elsewhere {
  /// The name of a parameter, counted from 1 at the last, unless no other file can have its
  /// function's body.
  std::optional<std::string> ask_about(call_target callee, unsigned from_end,
                                       clang::ASTContext& context);
  /// See `parameter_use`.
  [[nodiscard]] bool escapes(const std::string& name) const;
  [[nodiscard]] bool is_stored(const std::string& name) const;

  /// `program_facts::parking`, if there is a whole program.
  const std::set<std::string>* known = nullptr;
  std::set<std::string> asked;
};

/// Adds what this file's functions do with their parameters, and what it has asked of others'.
void summarise_parameters(const call_graph& graph, const parameters_elsewhere& elsewhere,
                          call_summary& summary);

}  // namespace cspc
