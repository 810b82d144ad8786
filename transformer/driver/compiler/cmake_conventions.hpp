// What CMake's generators put into a compile command, beyond the user's own flags and sources.
#pragma once

#include <string>

#include "driver/compiler/compiler_call.hpp"

namespace cspc::driver {

/// Such as `Release`. Empty unless the generator has several configurations.
std::string configuration_of(const compiler_call& call);

/// The sources that a file of a unity build includes. Any other file stands for itself.
words sources_joined_by(const std::string& file);

}  // namespace cspc::driver
