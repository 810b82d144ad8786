// Warnings about code that compiles but is likely to misbehave because it misreads a take or
// outlives its starter.
#pragma once

#include "analysis/source_index.hpp"
#include "diagnostics/diagnostics.hpp"

namespace cspc {

void report_hazards(const source_index& code, diagnostics& report);

}  // namespace cspc
