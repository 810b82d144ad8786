// Lambdas that become machines where they stand, and the other callables that start a block.
#pragma once

#include "lowering/unit.hpp"

namespace cspc {

void lower_block(unit& whole, const body& block);
void wrap_parking_lambda(unit& whole, const body& helper);
void adapt_spawned_callable(unit& whole, span tokens, const spawn& site);

/// `go { … }` means `[=]`, which from C++20 on warns if it captures `this`.
void capture_this_explicitly(unit& whole, const body& block);

}  // namespace cspc
