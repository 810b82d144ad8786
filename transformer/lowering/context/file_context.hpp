// What the lowering of one translation unit shares.
#pragma once

#include "diagnostics/diagnostics.hpp"
#include "guards/guard.hpp"
#include "lowering/context/summary.hpp"
#include "plan/file_plan.hpp"
#include "rewrite/printer.hpp"

#include <map>
#include <set>
#include <string>

namespace cspc {

struct file_context {
  const clang::ASTContext& context;
  const token_stream& tokens;
  const source_index& code;
  const file_plan& plan;
  const guard_plan& guards;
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
