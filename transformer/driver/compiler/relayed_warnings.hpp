// The compiler's warnings that lowering would hide. cspc has Clang look for them in its own parse.
#pragma once

#include "driver/compiler/compiler_call.hpp"
#include "driver/compiler/host_compiler.hpp"

namespace cspc::driver {

/// Clang's flags for those that `call` turns on.
words relayed_warning_flags(const compiler_call& call, compiler_family host);

}  // namespace cspc::driver
