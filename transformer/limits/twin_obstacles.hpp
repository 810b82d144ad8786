// What keeps a body that could be a machine from being called as one.
#pragma once

#include "analysis/body.hpp"

namespace cspc {

/// What keeps a function from having a twin, or a lambda from being wrapped.
std::optional<obstacle> find_obstacle_to_calling(const body& subject, const token_stream& tokens);

/// Whether two closures made from this lambda would behave as one.
bool can_be_written_twice(const body& lambda);

}  // namespace cspc
