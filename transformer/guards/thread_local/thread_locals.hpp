#pragma once

#include "analysis/call_graph.hpp"
#include "diagnostics/diagnostics.hpp"
#include "guards/guard.hpp"

namespace cspc {

/// Lets each block see its own values in thread_locals, and no other thread's variables.
///
/// - Every access finds its variable anew, so that no address is kept across a park unseen.
/// - A small variable that is only assigned and read is *owned*: its value travels with the block.
/// - For any other, the block keeps its thread from what it leaves there until it has used that.
/// - Where that depends on a call's run-time target, it does so from its first access.
/// - Where the variable's address escapes, it does so from there until it ends.
void guard_thread_locals(const source_index& code, const call_graph& graph, const options& settings,
                         diagnostics& report, guard_plan& plan);

/// Adds to a whole program's summary what other files need for the same.
void summarise_thread_locals(const source_index& code, const call_graph& graph,
                             call_summary& summary);

}  // namespace cspc
