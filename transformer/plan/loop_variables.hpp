// Lets a loop with no park in it keep its variables in registers, although they cross a park.
#pragma once

#include "plan/body_plan.hpp"

namespace cspc {

/// Fills in `plan.loop_variables`, once the rest of the plan is made.
void plan_loop_variables(body_plan& plan, const source_index& code);

}  // namespace cspc
