#include "driver/system/process.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <cstring>

#include "driver/system/errors.hpp"

namespace cspc::driver {
namespace {

std::vector<char*> as_argv(const words& command) {
  std::vector<char*> argv;
  argv.reserve(command.size() + 1);
  for (const std::string& word : command) argv.push_back(const_cast<char*>(word.c_str()));
  argv.push_back(nullptr);
  return argv;
}

[[noreturn]] void fail_to_run(const words& command, int error) {
  throw call_error("cannot run " + in_quotes(command.front()) + ": " + std::strerror(error));
}

bool is_executable_file(const std::string& path) {
  struct stat status{};
  return ::stat(path.c_str(), &status) == 0 && S_ISREG(status.st_mode) &&
         ::access(path.c_str(), X_OK) == 0;
}

}  // namespace

deferred_signals::deferred_signals() {
  sigemptyset(&deferred_);
  for (const int signal_number : {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGPIPE, SIGXFSZ, SIGCHLD}) {
    sigaddset(&deferred_, signal_number);
  }
  ::sigprocmask(SIG_BLOCK, &deferred_, &previous_);
}

deferred_signals::~deferred_signals() { ::sigprocmask(SIG_SETMASK, &previous_, nullptr); }

int deferred_signals::run(const words& command, const char* errors) const {
  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  if (errors != nullptr)
    ::posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, errors, O_WRONLY | O_CREAT, 0600);
  posix_spawnattr_t attributes;
  ::posix_spawnattr_init(&attributes);
  ::posix_spawnattr_setsigmask(&attributes, &previous_);
  ::posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
  pid_t child = 0;
  const int error = ::posix_spawnp(&child, command.front().c_str(), &actions, &attributes,
                                   as_argv(command).data(), environ);
  ::posix_spawnattr_destroy(&attributes);
  ::posix_spawn_file_actions_destroy(&actions);
  if (error != 0) fail_to_run(command, error);

  int status = 0;
  int interruption = 0;
  for (pid_t ended = 0; ended != child; ended = ::waitpid(child, &status, WNOHANG)) {
    if (ended < 0) fail_to_run(command, errno);
    const int received = ::sigwaitinfo(&deferred_, nullptr);
    if (received > 0 && received != SIGCHLD) {
      interruption = received;
      ::kill(child, received);
    }
  }
  // Still blocked, so it takes effect once the caller has cleaned up.
  if (interruption != 0) ::raise(interruption);
  return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

bool is_program(const std::string& name) {
  if (contains(name, "/")) return is_executable_file(name);
  const char* path = std::getenv("PATH");
  for (std::string& directory : split(path != nullptr ? path : "/bin:/usr/bin", ':')) {
    if (is_executable_file(directory.empty() ? name : directory.append("/").append(name))) {
      return true;
    }
  }
  return false;
}

void become(const words& command) {
  ::execvp(command.front().c_str(), as_argv(command).data());
  fail_to_run(command, errno);
}

program_output capture(const words& command, const words& overrides, std::string_view input) {
  const int source = ::memfd_create("cspc-input", MFD_CLOEXEC);
  std::array<int, 2> pipe{};
  if (source < 0 ||
      ::pwrite(source, input.data(), input.size(), 0) != static_cast<ssize_t>(input.size()) ||
      ::pipe2(pipe.data(), O_CLOEXEC) != 0)
    fail_to_run(command, errno);
  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  ::posix_spawn_file_actions_adddup2(&actions, pipe[1], STDOUT_FILENO);
  ::posix_spawn_file_actions_adddup2(&actions, pipe[1], STDERR_FILENO);
  ::posix_spawn_file_actions_adddup2(&actions, source, STDIN_FILENO);

  words environment = overrides;
  for (char** variable = environ; *variable != nullptr; ++variable) {
    const std::string name = split(*variable, '=').front() + "=";
    const auto sets_it = [&name](const std::string& entry) { return starts_with(entry, name); };
    if (std::none_of(overrides.begin(), overrides.end(), sets_it)) {
      environment.emplace_back(*variable);
    }
  }

  pid_t child = 0;
  const int error = ::posix_spawnp(&child, command.front().c_str(), &actions, nullptr,
                                   as_argv(command).data(), as_argv(environment).data());
  ::posix_spawn_file_actions_destroy(&actions);
  ::close(source);
  ::close(pipe[1]);
  program_output output;
  output.text = read_and_close(pipe[0]).value_or("");
  int status = 0;
  output.succeeded = error == 0 && ::waitpid(child, &status, 0) == child && status == 0;
  return output;
}

std::optional<std::string> read_and_close(int descriptor) {
  std::string text;
  std::array<char, 65536> buffer;
  ssize_t count = 0;
  while ((count = ::read(descriptor, buffer.data(), buffer.size())) != 0) {
    if (count > 0) {
      text.append(buffer.data(), static_cast<std::size_t>(count));
    } else if (errno != EINTR) {
      break;
    }
  }
  ::close(descriptor);
  if (count < 0) return std::nullopt;
  return text;
}

}  // namespace cspc::driver
