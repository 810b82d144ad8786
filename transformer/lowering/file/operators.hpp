#pragma once

#include "lowering/context/file_context.hpp"

namespace cspc {

/// Replaces `<!`, `>!` and their blocking forms with calls, on either back end.
void spell_operators_as_calls(file_context& file);

}  // namespace cspc
