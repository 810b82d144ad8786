// Saving the floating-point exception flags at every park would be slow. So only a block that may
// read them owns its environment, and it does so from its start, since any arithmetic raises them.
#pragma once

#include "analysis/call_graph.hpp"
#include "guards/guard.hpp"
#include "transform.hpp"

namespace cspc {

/// Guards the entry of each function from which a read of the flags is reachable. One with which a
/// block may start also clears them, unless a caller has made them the block's own already.
void guard_flag_reads(const source_index& code, const call_graph& graph, const options& settings,
                      guard_plan& plan);

/// Adds what other files need for the same to `summary`, which has the nodes of `graph`.
void summarise_flag_reads(const call_graph& graph, call_summary& summary);

}  // namespace cspc
