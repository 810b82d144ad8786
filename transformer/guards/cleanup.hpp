#pragma once

#include "analysis/call_graph.hpp"
#include "guards/guard.hpp"

namespace cspc {

/// Shields each destructor and `noexcept` function from which `cancelled` might otherwise be
/// thrown. If such a function cannot be edited, as `~unique_ptr` cannot, the user's functions that
/// it calls are shielded instead.
void guard_cleanups(const source_index& code, const call_graph& graph, guard_plan& plan);

}  // namespace cspc
