// cspc's exit statuses, and the exception that leads to status 2.
#pragma once

#include <stdexcept>

namespace cspc::driver {

inline constexpr int exit_done = 0;
inline constexpr int exit_source_error = 1;
inline constexpr int exit_wrong_call = 2;

/// Something other than the source's text is at fault: a flag, a path, the installation.
class call_error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace cspc::driver
