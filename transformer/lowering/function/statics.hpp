// Makes a function and its twin use the same local statics.
#pragma once

#include "lowering/context/machine.hpp"

namespace cspc {

/// Until the printer's current scope ends.
void edit_statics_in_original(file_context& file, const body& function);
void edit_statics_in_twin(machine& m);

}  // namespace cspc
