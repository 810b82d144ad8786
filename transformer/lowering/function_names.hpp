#pragma once

#include "lowering/unit.hpp"

namespace cspc {

/// Keeps the meaning of `__func__` and its like in `tokens`, which move into a generated lambda.
void edit_function_names(unit& whole, span tokens);

}  // namespace cspc
