// The lambda that is the machine of a block or function.
#pragma once

#include "lowering/context/machine.hpp"

namespace cspc {

/// The machine's parameter.
text activation_parameter();

/// The machine of a function or of a lambda that is called, up to its opening brace.
text callee_machine_head(text captures, text exception_specification);

/// `head` is the lambda up to its opening brace.
text lower_machine(file_context& file, const body& subject, text head, const result_type& result);

/// Generated code trips warnings that the user's own would not.
text suppress_warnings(const body& around);
text restore_warnings(const body& around);

}  // namespace cspc
