// `cspc --format`.
#pragma once

#include "driver/command_line.hpp"

namespace cspc::driver {

/// Gives the exit status.
int format_files(const request& job);

}  // namespace cspc::driver
