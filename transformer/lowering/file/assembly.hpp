// Puts the main file together, with each header that changed inlined where it was included.
#pragma once

#include "lowering/context/file_context.hpp"
#include "transform.hpp"

namespace cspc {

/// The runtime's half of the lowering, which only a file with machines needs.
enum class support_header : bool { omitted, included };

/// Gives `text`, `changed` and `inlined_headers`.
translation assemble(file_context& context, support_header support);

}  // namespace cspc
