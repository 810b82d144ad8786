// Converts the main file between the operator and the function spelling, in place and keeping its
// layout. Headers and macros' other uses are not touched.
#pragma once

#include "analysis/written_code.hpp"
#include "report/diagnostics.hpp"

#include <string>

namespace cspc {

std::string respell_as_functions(const written_code& code, diagnostics& report);

/// A call that no operator can say exactly stays a call.
std::string respell_as_operators(const written_code& code);

}  // namespace cspc
