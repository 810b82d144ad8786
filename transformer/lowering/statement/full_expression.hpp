// The three uses of a full-expression outside a declaration.
#pragma once

#include "lowering/expression/hoisted_code.hpp"

namespace cspc {

/// A braced block, to be entered only when running or when resuming at one of its parks.
text lower_discarded(machine& m, span tokens);

/// A braced block that any resumption may pass through. When running, it sets `csp_condition`.
text lower_condition(machine& m, span tokens);

/// Every `return` of a machine, whether it parks or not. `tokens` includes the semicolon.
text lower_return(machine& m, span tokens);

/// Readies the `residual` of an initialiser or a returned value, whose type is deduced by
/// `placeholder`. There is no `plan` unless it is split.
evaluation deduce_by_plan(hoisted_code& before, const full_expression_plan* plan, text placeholder,
                          llvm::function_ref<text()> as_written, text residual, wrapping how);

}  // namespace cspc
