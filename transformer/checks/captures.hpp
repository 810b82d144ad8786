// Warnings about what a block captures: a copy that looks shared, and an object that looks copied.
#pragma once

#include "analysis/source_index.hpp"
#include "diagnostics/diagnostics.hpp"

namespace cspc {

void report_misleading_captures(const source_index& code, diagnostics& report);

}  // namespace cspc
