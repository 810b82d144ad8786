#pragma once

#include "driver/command_line.hpp"

namespace cspc::driver {

/// `cspc COMPILER ARGS...`. Gives the exit status, or becomes the compiler if there is nothing to
/// transform.
int launch(const request& job);

}  // namespace cspc::driver
