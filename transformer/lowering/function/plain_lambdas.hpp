// A function's own definition runs on a stack, so a lambda there needs a machine only if it may be
// handed to code that is one.
#pragma once

#include "lowering/context/file_context.hpp"

namespace cspc {

/// Until the printer's current scope ends, the lambdas that `function` itself gives to `with_scope`
/// and its kin, which call them at once, are printed as they are written.
void leave_called_lambdas_plain(file_context& file, const body& function);

}  // namespace cspc
