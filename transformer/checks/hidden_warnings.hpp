// The compiler never sees a block as it was written, and so misses what it would have warned of.
// Clang found the same while cspc parsed, and those warnings are given here instead. The driver
// chooses them by the compiler's flags; see driver/compiler/relayed_warnings.hpp.
#pragma once

#include "diagnostics/diagnostics.hpp"
#include "plan/file_plan.hpp"

namespace cspc {

void report_hidden_warnings(const token_stream& tokens, const file_plan& planned, backend target,
                            diagnostics& report);

}  // namespace cspc
