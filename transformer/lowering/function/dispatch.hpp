// The two ends of a call that finds its twin at run time. See the runtime's dispatch.hpp.
#pragma once

#include "lowering/context/file_context.hpp"

namespace cspc {

/// The parts of a function's type, in the user's words.
struct signature_words {
  text parameters;
  /// Those of a member, such as `const&`.
  text qualifiers;
  text result;
};

/// The statements of a dispatcher's twin. `arguments` each follow a comma.
text dispatching_statements(const body& dispatcher, const signature_words& function,
                            const text& arguments);

/// Declares the symbols that `publishing_statements` and `call_of_replacement` will use.
void declare_entry_symbols(file_context& file, const body& callee);

/// Statements for the top of the function as it is written, which publish its twin in each way that
/// its plan asks for. The twin must have been declared.
text publishing_statements(const file_context& file, const body& callee,
                           const signature_words& function);

/// The runtime's `RefersToScalars`.
const char* refers_to_scalars(const body& callee);

/// Statements for a twin, which return a `csp_entered` if another module has replaced the function.
text call_of_replacement(const file_context& file, const body& callee,
                         const signature_words& function, const text& arguments);

}  // namespace cspc
