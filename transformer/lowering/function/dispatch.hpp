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

/// Declares the function by which `dispatching_statements` has another file publish a twin.
void declare_publisher(file_context& file, const clang::FunctionDecl& function);

/// Has other files publish, at the start, the twins of the functions whose addresses this one
/// takes.
void request_twins_of_addressed_functions(file_context& file);

/// Declares the symbols that `publishing_statements` and `call_of_replacement` will use.
void declare_entry_symbols(file_context& file, const body& callee);

/// Statements for the top of a twin, which let it be published.
text publishing_statements(const file_context& file, const body& callee,
                           const signature_words& function, const signature_words& twin);

/// Until the printer's current scope ends, the function's own code is like no other's, so that no
/// linker folds it with a function whose twin differs.
void keep_code_distinct(file_context& file, const body& callee);

/// Statements for a twin, which return a `csp_entered` if another module has replaced the function.
text call_of_replacement(const file_context& file, const body& callee,
                         const signature_words& function, const text& arguments);

}  // namespace cspc
