// In a template, an `auto` local or a temporary that is kept in the frame has a dependent type,
// even if it had none as written. This finds the code whose meaning that would change.
#pragma once

#include "analysis/bailout.hpp"
#include "analysis/source_index.hpp"

#include <optional>

namespace cspc {

/// The body's facts must be known.
std::optional<bailout> find_bailout_from_dependent_locals(const body& subject,
                                                          const source_index& code);

}  // namespace cspc
