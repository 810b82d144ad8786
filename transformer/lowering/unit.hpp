// What the lowering of one translation unit shares.
#pragma once

#include "analysis/plan.hpp"
#include "lowering/printer.hpp"
#include "report/diagnostics.hpp"
#include "report/summary.hpp"

#include <map>
#include <set>
#include <string>

namespace cspc {

/// How generated code names the runtime's half of the lowering, outside a machine.
inline constexpr const char* runtime_prefix = "::csp::detail::machine::";

struct unit {
  const clang::ASTContext& context;
  const token_stream& tokens;
  written_code& code;
  const options& settings;
  diagnostics& report;
  printer& out;
  /// Makes the names of twins differ from those in any other translation unit.
  std::uint64_t fingerprint;
  /// By the id of the body.
  std::map<std::size_t, machine_summary> summaries;
  /// Declarations that go ahead of csp's headers, and so of every block.
  std::set<std::string> preamble;
};

}  // namespace cspc
