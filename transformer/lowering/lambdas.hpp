// Lambdas that become machines where they stand.
#pragma once

#include "lowering/unit.hpp"

namespace cspc {

void lower_block(unit& whole, body& block);
void wrap_parking_lambda(unit& whole, body& helper);

/// `go { … }` means `[=]`, which from C++20 on warns if it captures `this`.
void capture_this_explicitly(unit& whole, const body& block);

}  // namespace cspc
