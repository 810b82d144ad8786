// Converts the main file between the operator and the function spelling, in place and keeping its
// layout. Headers and macros' other uses are not touched.
#pragma once

#include "analysis/source_index.hpp"
#include "diagnostics/diagnostics.hpp"

#include <string>

namespace cspc {

std::string respell_as_functions(const source_index& code, diagnostics& report);

/// A call that no operator can say exactly stays a call.
std::string respell_as_operators(const source_index& code);

}  // namespace cspc
