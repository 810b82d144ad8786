// Converts the main file between the operator and the function spelling, in place and keeping its
// layout. Headers and macros' other uses are not touched.
#pragma once

#include "analysis/written_code.hpp"
#include "report/diagnostics.hpp"
#include "transform.hpp"

#include <string>

namespace cspc {

std::string respell(const written_code& code, spelling wanted, diagnostics& report);

}  // namespace cspc
