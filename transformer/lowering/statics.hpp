// Makes a function and its twin use the same local statics.
#pragma once

#include "lowering/machine.hpp"

namespace cspc {

/// Until the printer's current scope ends.
void edit_statics_in_original(unit& whole, const body& function);
void edit_statics_in_twin(machine& m);

}  // namespace cspc
