#pragma once

#include "lowering/unit.hpp"

namespace cspc {

/// A machine is right only for the branches that Clang took. These directives stop a compiler that
/// takes another in `subject`, and define the macro by which the driver learns of it.
text check_branches(unit& whole, const body& subject);

}  // namespace cspc
