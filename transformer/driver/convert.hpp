// `cspc in.cpp -o out.cpp`, and --respell.
#pragma once

#include "driver/command_line.hpp"

namespace cspc::driver {

/// Gives the exit status.
int convert(const request& job);

}  // namespace cspc::driver
