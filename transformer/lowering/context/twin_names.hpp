// The names and conventions on which a twin and its callers agree.
#pragma once

#include "lowering/context/file_context.hpp"

#include <string>

namespace cspc {

std::string twin_name(const file_context& file, const body& callee);
std::string probe_name(const file_context& file, const body& callee);
/// The type of the twin's first parameter.
text twin_tag(const body& callee);

/// `::outer::inner::`, for a call that would not find the twin by its plain name.
std::string qualifier_of(const clang::FunctionDecl& function);

}  // namespace cspc
