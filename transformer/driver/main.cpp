#include <csignal>
#include <cstdio>
#include <exception>

#include "driver/command_line.hpp"
#include "driver/convert.hpp"
#include "driver/format_files.hpp"
#include "driver/installation.hpp"
#include "driver/launch.hpp"
#include "driver/system/errors.hpp"
#include "driver/system/files.hpp"

int main(int argc, char** argv) {
  using namespace cspc::driver;
  // Were it inherited as ignored, the compiler's exit status could not be collected.
  std::signal(SIGCHLD, SIG_DFL);
  try {
    const request job = parse_command_line(words(argv + 1, argv + argc));
    switch (job.what) {
      case action::help: write_file("-", help_text()); break;
      case action::version: write_file("-", version_text()); break;
      case action::launch: return launch(job);
      case action::convert:
      case action::summarise: return convert(job);
      case action::merge: return merge(job);
      case action::format: return format_files(job);
    }
    return exit_done;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "cspc: error: %s\n", error.what());
    return exit_wrong_call;
  }
}
