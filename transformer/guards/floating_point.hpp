#pragma once

#include "analysis/call_graph.hpp"
#include "guards/guard.hpp"

namespace cspc {

/// Tells the runtime of each intrinsic that sets a floating-point mode. It sees <cfenv>'s functions
/// for itself.
void guard_floating_point_modes(const source_index& code, const call_graph& graph,
                                guard_plan& plan);

}  // namespace cspc
