// Finds the locals that the host compiler builds in the place of the function's result. Programs
// rely on that: a destructor may finish such a value, and the value may point into itself.
#pragma once

#include "analysis/source_index.hpp"
#include "transform.hpp"

namespace cspc {

/// Fills in the named results of `found`, whose variables and their uses must be known.
void note_named_results(const body& subject, const source_index& code, result_elision elision,
                        facts& found);

}  // namespace cspc
