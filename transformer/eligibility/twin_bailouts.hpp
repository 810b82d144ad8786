// What keeps a body that could be a machine from being called as one.
#pragma once

#include "analysis/source_index.hpp"

namespace cspc {

/// What keeps a function from having a twin, or a lambda from being wrapped.
std::optional<bailout> find_bailout_to_calling(const body& subject, const source_index& code);

/// What keeps a twin from being declared beside this declaration.
std::optional<bailout> find_bailout_in_declaration(const clang::FunctionDecl& declaration,
                                                   const token_stream& tokens);

/// Whether the return type, written ahead of this declaration's name, would mean something else
/// inside the body.
bool has_hidden_result_name(const clang::FunctionDecl& declaration, const token_stream& tokens);

bool is_converted_to_pointer(const body& lambda);

/// Whether two closures made from this lambda would behave as one.
bool can_be_written_twice(const body& lambda);

/// Skips the attributes that a declaration starts with. A twin has none, so an `#if` may stand
/// among them.
token_index after_attributes(token_index first, const token_stream& tokens);

}  // namespace cspc
