#pragma once

#include "lowering/context/file_context.hpp"

namespace cspc {

/// Beside each using-declaration that names a function with a twin, adds one for the twin and one
/// for its stub, so that lookup finds them wherever it finds the function.
void repeat_using_declarations(file_context& file);

}  // namespace cspc
