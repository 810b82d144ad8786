// `cspc in.cpp -o out.cpp`, and --respell.
#pragma once

#include "driver/command_line.hpp"

namespace cspc::driver {

/// Gives the exit status.
int convert(const request& job);

/// An input that starts with `@` is a file that lists others, one to a line. The output, if any, is
/// left empty, and tells a build system when the merge was done.
int merge(const request& job);

}  // namespace cspc::driver
