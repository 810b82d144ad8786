// Running other programs, and staying tidy when a signal ends this one.
#pragma once

#include <csignal>
#include <optional>
#include <string>

#include "driver/system/strings.hpp"

namespace cspc::driver {

/// Holds back the signals that end a build, such as Ctrl-C, until its destruction. Declare it
/// before the objects that have files to remove.
class deferred_signals {
 public:
  deferred_signals();
  deferred_signals(const deferred_signals&) = delete;
  deferred_signals& operator=(const deferred_signals&) = delete;
  ~deferred_signals();

  /// Runs a program to its end, passing those signals on to it. Gives its status as a shell would.
  /// With `errors`, its standard error goes to that file.
  int run(const words& command, const char* errors = nullptr) const;

 private:
  sigset_t deferred_{};
  sigset_t previous_{};
};

/// Whether a shell would find a program of this name.
bool is_program(const std::string& name);

/// Turns this process into `command`.
[[noreturn]] void become(const words& command);

struct program_output {
  bool succeeded = false;
  /// Standard output and standard error together.
  std::string text;
};

/// Runs a program. `overrides` are NAME=value entries for its environment. Its standard input is a
/// file that holds `input`.
program_output capture(const words& command, const words& overrides = {},
                       std::string_view input = {});

/// Reads to the end. Gives nothing if that fails.
std::optional<std::string> read_and_close(int descriptor);

}  // namespace cspc::driver
