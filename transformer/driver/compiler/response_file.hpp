// `@file` arguments, in the syntax that GCC defines and Clang follows.
#pragma once

#include <string>

#include "driver/system/strings.hpp"

namespace cspc::driver {

/// An `@file` that cannot be read stays as it is, for the compiler to report.
words expand_response_files(const words& arguments);

std::string as_response_file(const words& arguments);

}  // namespace cspc::driver
