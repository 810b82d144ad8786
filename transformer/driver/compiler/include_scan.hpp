// Decides whether a source needs the transformer, in far less time than loading Clang takes.
#pragma once

#include <string>

#include "driver/compiler/compiler_call.hpp"

namespace cspc::driver {

/// False only if `source`, compiled by `call`, includes no csp header, directly or indirectly.
bool may_use_csp(const compiler_call& call, const std::string& source);

/// Whether the call's own search path, or the system's, holds csp's headers.
bool finds_csp_headers(const compiler_call& call);

}  // namespace cspc::driver
