// Compilers lay out what `[=]` captures in the order of first mention, which splitting would
// change.
#pragma once

#include "lowering/machine.hpp"

namespace cspc {

/// Statements, for the top of a lambda's machine, that mention its captures in the source's order.
text mention_captures(const machine& m);

}  // namespace cspc
