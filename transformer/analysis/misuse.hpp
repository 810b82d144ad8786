// Errors in how a program uses csp, whichever back end it is built for.
#pragma once

#include "analysis/plan.hpp"
#include "report/diagnostics.hpp"

namespace cspc {

void report_misuse(written_code& code, const call_graph& graph, const plan& planned,
                   diagnostics& report);

}  // namespace cspc
