// Asks the host compiler's preprocessor how it reads the user's files.
#pragma once

#include "diagnostics/diagnostics.hpp"
#include "plan/file_plan.hpp"
#include "syntax/host_reading.hpp"

namespace cspc {

/// `planned` names the bodies whose `#if`s are asked about. `settings.preprocess` must be set.
host_reading ask_host(const clang::ASTContext& context, const source_index& code,
                      const file_plan& planned, const options& settings, diagnostics& report);

}  // namespace cspc
