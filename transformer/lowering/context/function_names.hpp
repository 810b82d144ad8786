#pragma once

#include "lowering/context/file_context.hpp"

namespace cspc {

/// Keeps the meaning of `__func__` and its like in `tokens`, which move into a generated lambda.
void edit_function_names(file_context& file, span tokens);

}  // namespace cspc
