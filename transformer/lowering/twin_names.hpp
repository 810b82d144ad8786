// The names and conventions on which a twin and its callers agree.
#pragma once

#include "lowering/unit.hpp"

#include <string>

namespace cspc {

std::string twin_name(const unit& whole, body& helper);
std::string probe_name(const unit& whole, body& helper);
/// The type of the twin's first parameter.
text twin_tag(const body& helper);

/// `::outer::inner::`, for a call that would not find the twin by its plain name.
std::string qualifier_of(const clang::FunctionDecl& function);

/// A parameter by value that may be of class type. The caller keeps it, and the twin refers to it.
bool is_kept_by_caller(const clang::ParmVarDecl& parameter);

}  // namespace cspc
