// The three uses of a full-expression outside a declaration.
#pragma once

#include "lowering/expression/prelude.hpp"

namespace cspc {

/// A braced block, to be entered only when running or when descending to one of its parks.
text lower_discarded(machine& m, span tokens);

/// A braced block that any descent may pass through. When running, it sets `csp_condition`.
text lower_condition(machine& m, span tokens);

/// Every `return` of a machine, whether it parks or not. `tokens` includes the semicolon.
text lower_return(machine& m, span tokens);

/// What follows `->` in the lambda that gives the value of `plan`, where the source has the
/// placeholder or type `declared` and the expression `as_written`.
text type_for(prelude& before, const full_expression_plan& plan, text declared, text as_written);

}  // namespace cspc
