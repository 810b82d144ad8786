// Code that asks for the name of its function must be given the user's, not a machine's.
#pragma once

#include "analysis/bailout.hpp"
#include "analysis/source_index.hpp"
#include "transform.hpp"

#include <optional>
#include <vector>

namespace cspc {

/// Where lowered code gets the value of a `__PRETTY_FUNCTION__`. Unless cspc can spell it, the
/// function around it has the compiler do so, in empty copies of any lambdas that lie between.
enum class pretty_name_source : std::uint8_t {
  none,
  literal,
  /// As a constant, from copies at the function's top.
  noted,
  /// At run time, from copies at its end. A template's twin may be instantiated ahead of them.
  exposed,
};

pretty_name_source source_of_pretty_name(token_index use, const source_index& code,
                                         const host_rules& host);

/// Outermost first.
std::vector<const body*> bodies_around(token_index at, const source_index& code);

/// A place in `subject` that would be given the name or the column of generated code.
std::optional<bailout> find_unkept_name(const body& subject, const source_index& code,
                                        const host_rules& host);

}  // namespace cspc
