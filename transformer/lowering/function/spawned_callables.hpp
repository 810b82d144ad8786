// The callables, other than a lambda that is lowered, that start a block without a stack.
#pragma once

#include "lowering/context/file_context.hpp"

namespace cspc {

void adapt_spawned_callable(file_context& file, span tokens, const spawn& site);

}  // namespace cspc
