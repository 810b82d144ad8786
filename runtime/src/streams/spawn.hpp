#ifndef CSP_SRC_STREAMS_SPAWN_HPP
#define CSP_SRC_STREAMS_SPAWN_HPP

#include <sys/types.h>

#include <array>
#include <string>
#include <vector>

#include <csp/process.hpp>

#include "io/owned_fd.hpp"

namespace csp::detail {

struct pipe_ends {
  owned_fd read;
  owned_fd write;
};

/// Neither end has the number of a standard stream. Throws std::system_error.
pipe_ends make_pipe();

struct spawned_program {
  pid_t pid = 0;
  /// It leads a session, and so a process group, which holds whatever it starts.
  bool leads_group = false;
  /// This process's ends of the standard streams that are pipes. They are non-blocking.
  std::array<owned_fd, 3> pipes;
};

/// Holds its thread until the program has been loaded. Throws std::system_error, or
/// std::invalid_argument for what the system could not pass on as it is.
spawned_program spawn_program(const std::vector<std::string>& arguments,
                              const process_setup& setup);

}  // namespace csp::detail

#endif  // CSP_SRC_STREAMS_SPAWN_HPP
