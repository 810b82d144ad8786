// Prints the guards of guards/guard.hpp.
#pragma once

#include "lowering/context/machine.hpp"

namespace cspc {

/// For code that is printed as it is written.
void add_guards(file_context& file);

/// For a machine, which prints the token `after` itself. The guards live in the frame.
text lower_guards(machine& m, token_index after);

}  // namespace cspc
