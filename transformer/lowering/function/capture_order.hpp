// Compilers lay out what `[=]` captures in the order of first mention, which splitting would
// change.
#pragma once

#include "lowering/context/machine.hpp"

namespace cspc {

/// A statement, for the top of a lambda's machine, that mentions its captures in the source's
/// order.
text mention_captures(const machine& m);

}  // namespace cspc
