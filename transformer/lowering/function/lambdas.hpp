// Lambdas that become machines where they stand.
#pragma once

#include "lowering/context/file_context.hpp"

namespace cspc {

void lower_block(file_context& file, const body& block);
void wrap_parking_lambda(file_context& file, const body& callee);

}  // namespace cspc
