// The callables, other than a lambda that is lowered, that start a block without a stack.
#pragma once

#include "lowering/unit.hpp"

namespace cspc {

void adapt_spawned_callable(unit& whole, span tokens, const spawn& site);

}  // namespace cspc
