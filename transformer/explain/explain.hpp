// Says what became of each block and parking function, and enforces `--strict`.
#pragma once

#include "diagnostics/diagnostics.hpp"
#include "lowering/context/summary.hpp"
#include "plan/file_plan.hpp"

#include <cstdint>
#include <map>
#include <set>
#include <string>

namespace cspc {

struct lowering_report {
  const token_stream& tokens;
  const call_graph& graph;
  const file_plan& planned;
  const std::map<std::size_t, machine_summary>& summaries;
  diagnostics& report;
};

/// Errors for the blocks that cannot be lowered at all.
void report_refused_blocks(const lowering_report& lowered);

/// An error for every foreseen park that needs a stack.
void forbid_stacks(const lowering_report& lowered);

/// The bytes that each instantiation of a machine takes, by the id of its body.
using machine_sizes = std::map<std::size_t, std::set<std::int64_t>>;

/// From the AST of cspc's own output.
machine_sizes measure_machines(clang::ASTContext& context);

std::string explain_as_text(const lowering_report& lowered, const machine_sizes& sizes);
std::string explain_as_dot(const lowering_report& lowered);

}  // namespace cspc
