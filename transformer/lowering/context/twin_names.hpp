// The names and conventions on which a twin and its callers agree.
#pragma once

#include "lowering/context/file_context.hpp"

#include <string>

namespace cspc {

std::string twin_name(const file_context& file, const body& callee);
std::string stub_name(const file_context& file, const body& callee);
/// Names the body among those of all translation units. See `failed_check_marker`.
std::string label_of(const body& subject, std::uint64_t fingerprint);

/// The runtime's `static_key` for what stands at `place`, in each instantiation of `function`.
text static_key_for(const file_context& file, const body& function, token_index place);

/// The type of the twin's first parameter.
text twin_tag(const body& callee);

/// `::outer::inner::`, for a call that would not find the twin by its plain name.
std::string qualifier_of(const clang::FunctionDecl& function);

}  // namespace cspc
