#pragma once

#include "lowering/context/file_context.hpp"

namespace cspc {

/// Has the compiler spell each `__PRETTY_FUNCTION__` of lowered code directly in the function
/// around it, where the name is still the user's. `edit_function_names` refers to the results.
void offer_pretty_names(file_context& file);

}  // namespace cspc
