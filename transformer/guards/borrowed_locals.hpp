#pragma once

#include "analysis/call_graph.hpp"
#include "diagnostics/diagnostics.hpp"
#include "guards/guard.hpp"

namespace cspc {

/// Keeps the children of a scope from seeing dead locals. They are joined before a local at the top
/// level of the scope's body ends. To refer to a local that ends earlier is an error.
void guard_borrowed_locals(const source_index& code, const call_graph& graph,
                           const options& settings, diagnostics& report, guard_plan& plan);

}  // namespace cspc
