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

/// Declares the symbols that `publishing_statements` will use.
void declare_entry_symbols(file_context& file, const body& callee);

/// Statements for the top of a twin, which have it published when the program starts.
text publishing_statements(const file_context& file, const body& callee,
                           const signature_words& function, const signature_words& twin);

}  // namespace cspc
