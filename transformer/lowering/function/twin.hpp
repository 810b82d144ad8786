// Adds a twin, and a stub, beside each declaration of a function that a machine calls.
//
// The function itself stays as it is, for threads and stacks. The twin's name is unique to this
// translation unit, so it never meets a different lowering of the same header at link time.
#pragma once

#include "lowering/context/file_context.hpp"

namespace cspc {

void add_twin(file_context& file, const body& callee);

/// Its twin has no machine, but finds one at run time or else calls the function.
void add_dispatcher(file_context& file, const body& dispatcher);

}  // namespace cspc
