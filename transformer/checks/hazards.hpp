// Warnings about code that compiles but is likely to misbehave once a block parks, moves between
// threads or outlives its starter.
#pragma once

#include "diagnostics/diagnostics.hpp"
#include "plan/file_plan.hpp"

namespace cspc {

void report_hazards(source_index& code, const call_graph& graph, const file_plan& planned,
                    diagnostics& report);

}  // namespace cspc
