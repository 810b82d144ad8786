// Puts the main file together, with each header that changed inlined where it was included.
#pragma once

#include "lowering/unit.hpp"
#include "transform.hpp"

namespace cspc {

/// Replaces `<!`, `>!` and their blocking forms with calls.
void spell_operators_as_calls(unit& whole);

/// Adds the edits that turn the planned blocks and helpers into machines.
void add_machines(unit& whole, const plan& planned);

/// Gives `text`, `changed` and `inlined_headers`.
translation assemble(unit& whole, bool has_machines);

}  // namespace cspc
