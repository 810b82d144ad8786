// The compiler lists the files that it read, and so names the generated source, which is about to
// vanish, and omits the headers that were inlined into it. This puts that right.
#pragma once

#include "driver/compiler/compiler_call.hpp"
#include "driver/compiler/generated_source.hpp"

namespace cspc::driver {

/// Does nothing if the call wrote no dependency file.
void correct_dependency_file(const compiler_call& call, const generated_source& source);

/// Adds `inputs` to what the object of `source` depends on, if the call wrote a dependency file.
void add_dependencies(const compiler_call& call, const std::string& source, const words& inputs);

/// The text of a dependency file in which each input may later be removed.
std::string dependency_rules(const std::string& target, const words& inputs);

}  // namespace cspc::driver
