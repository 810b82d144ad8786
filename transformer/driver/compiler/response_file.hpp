// `@file` arguments. Compilers agree on their syntax, except for backslashes.
#pragma once

#include <string>

#include "driver/system/strings.hpp"

namespace cspc::driver {

/// Reads each `@file` as `compiler` would. One that cannot be read stays as it is, for the compiler
/// to report.
words expand_response_files(const words& arguments, const std::string& compiler);

/// Every compiler reads the result alike.
std::string as_response_file(const words& arguments);

}  // namespace cspc::driver
