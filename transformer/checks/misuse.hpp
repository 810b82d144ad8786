// Errors in how a program uses csp, whichever back end it is built for.
#pragma once

#include "diagnostics/diagnostics.hpp"
#include "plan/file_plan.hpp"

namespace cspc {

void report_misuse(source_index& code, const call_graph& graph, const file_plan& planned,
                   diagnostics& report);

}  // namespace cspc
