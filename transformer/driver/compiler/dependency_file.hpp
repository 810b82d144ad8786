// The compiler lists the files that it read, and so names the generated source, which is about to
// vanish, and omits the headers that were inlined into it. This puts that right.
#pragma once

#include "driver/compiler/compiler_call.hpp"
#include "driver/compiler/generated_source.hpp"

namespace cspc::driver {

/// Does nothing if the call wrote no dependency file.
void correct_dependency_file(const compiler_call& call, const generated_source& source);

}  // namespace cspc::driver
