#pragma once

#include "lowering/context/file_context.hpp"

namespace cspc {

/// Adds the edits that turn the planned blocks and callees into machines.
void add_machines(file_context& file);

}  // namespace cspc
