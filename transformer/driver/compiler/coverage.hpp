// Clang's source-based coverage counts by a file's own lines and ignores `#line`, so it would
// describe the generated file. Such a build compiles the function spelling instead, which has the
// user's lines, under the names of the user's files.
#pragma once

#include <map>
#include <string>

#include "driver/compiler/compiler_call.hpp"
#include "driver/system/files.hpp"

namespace cspc::driver {

bool maps_coverage(const compiler_call& call);

/// Writes each text into `directory`. Gives the flags that make Clang read it in place of the file
/// that it is listed under.
words substitute_files(const std::map<std::string, std::string>& texts, const fs::path& directory);

}  // namespace cspc::driver
