// Warnings about code that compiles but is likely to misbehave once a block moves between threads
// or outlives its starter.
#pragma once

#include "analysis/plan.hpp"
#include "report/diagnostics.hpp"

namespace cspc {

void report_hazards(written_code& code, const plan& planned, diagnostics& report);

}  // namespace cspc
