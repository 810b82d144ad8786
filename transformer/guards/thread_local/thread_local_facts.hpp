// Passes what functions do to thread_locals from one file of a whole program to the others.
#pragma once

#include "dataflow/whole_program_flow.hpp"
#include "guards/thread_local/thread_local_graphs.hpp"

namespace cspc {

/// For a summary: each call that may lead into another file, with nothing known of it.
calls_elsewhere leave_calls_open(const call_graph& graph);

/// Keeps of `graphs` what a function's callers can tell.
flow_summary export_flow(const thread_local_graphs& graphs, const entity_table& entities,
                         clang::ASTContext& context);

/// A variable that this file cannot name gets a declaration that stands for it.
calls_elsewhere import_thread_local_facts(const call_graph& graph, const program_facts& program,
                                          entity_table& entities);

}  // namespace cspc
