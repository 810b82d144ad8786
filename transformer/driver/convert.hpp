// The forms of cspc that read a file and write one. Both give the exit status.
#pragma once

#include "driver/command_line.hpp"

namespace cspc::driver {

/// `cspc in.cpp -o out.cpp`, and --respell.
int convert(const request& job);

/// `cspc --format`.
int format_files(const request& job);

}  // namespace cspc::driver
