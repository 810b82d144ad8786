#pragma once

#include <string>

namespace cspc::driver {

/// From now on, a crash first prints that it is cspc's fault and which file it was reading.
void report_crashes_in(const std::string& source);

}  // namespace cspc::driver
