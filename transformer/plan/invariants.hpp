// What the printing of a plan relies on. Debug builds check every plan, and so do the tests.
#pragma once

#include "plan/body_plan.hpp"

#include <string>

namespace cspc {

/// The first rule that `plan` breaks, with the line where it does. Empty if there is none.
std::string broken_invariant(const body_plan& plan, const token_stream& tokens);

}  // namespace cspc
