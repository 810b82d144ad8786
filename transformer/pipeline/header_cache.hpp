// Precompiled standard headers in the user's cache directory, which halve the time of a parse.
//
// An entry belongs to one set of flags and one set of headers. It is made the second time that it
// is wanted, so flags that are used once cost nothing. No failure here is an error, and no result
// depends on whether an entry was used.
#pragma once

#include <string>
#include <vector>

namespace cspc {

/// The path of a precompiled header with which a parse by `command` may begin, or empty. Clang
/// refuses it if a header has changed since; removing the file then has it made again.
std::string cached_headers_for(const std::vector<std::string>& command);

}  // namespace cspc
