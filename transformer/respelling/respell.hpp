// Converts one file between the operator and the function spelling, in place and keeping its
// layout. Its headers and its macros' other uses are not touched.
#pragma once

#include "analysis/source_index.hpp"
#include "diagnostics/diagnostics.hpp"

#include <string>

namespace cspc {

std::string respell_as_functions(const source_index& code, const source_file& file,
                                 diagnostics& report);

/// Converts the main file. A call that no operator can say exactly stays a call.
std::string respell_as_operators(const source_index& code);

}  // namespace cspc
