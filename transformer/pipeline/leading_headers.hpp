// Finds the standard headers that a parse may read first, and so from a precompiled header.
//
// The standard headers may be read in any order, and more than once. So reading one early changes
// nothing, provided that the source does include it, and has done nothing before that which the
// header could affect or be affected by.
#pragma once

#include <set>
#include <string>
#include <vector>

namespace cspc {

struct leading_headers {
  /// Such as `vector`. Only those that csp's own headers include, so that a project's files share
  /// few sets.
  std::set<std::string> names;
  /// Where the command looks for headers, as absolute paths.
  std::vector<std::string> search_path;
};

/// Reads the user's files as long as they have only include guards, `#pragma once`, and `#include`
/// of each other and of the C++ library's and csp's headers. It opens no system header.
leading_headers find_leading_headers(const std::vector<std::string>& command);

}  // namespace cspc
