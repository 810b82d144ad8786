// Starting a program with only what it was given: its arguments, environment and standard streams.

#include "streams/spawn.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <unistd.h>

#include <csignal>
#include <stdexcept>
#include <string_view>

#include "net/system_address.hpp"

namespace csp::detail {
namespace {

void check_spawn_step(int error) {
  if (error != 0) throw std::system_error(system_error_code(error), "csp: start a program");
}

owned_fd above_standard_streams(owned_fd fd) {
  if (fd.get() > STDERR_FILENO) return fd;
  owned_fd moved(fcntl(fd.get(), F_DUPFD_CLOEXEC, STDERR_FILENO + 1));
  check_spawn_step(moved ? 0 : errno);
  return moved;
}

void refuse_nul(const std::string& text) {
  if (text.find('\0') != std::string::npos)
    throw std::invalid_argument("csp: a program cannot be given text that has a NUL in it");
}

std::vector<char*> as_vector_for_exec(const std::vector<std::string>& texts) {
  std::vector<char*> pointers;
  for (const std::string& text : texts) {
    refuse_nul(text);
    pointers.push_back(const_cast<char*>(text.c_str()));
  }
  pointers.push_back(nullptr);
  return pointers;
}

std::vector<std::string> environment_for(const process_setup& setup) {
  std::vector<std::string> entries;
  for (char** at = setup.inherits_environment ? environ : nullptr; at != nullptr && *at != nullptr;
       ++at) {
    const std::string_view entry = *at;
    if (setup.environment.count(std::string(entry.substr(0, entry.find('=')))) == 0)
      entries.emplace_back(entry);
  }
  for (const auto& [name, value] : setup.environment) {
    if (name.empty() || name.find('=') != std::string::npos)
      throw std::invalid_argument("csp: \"" + name + "\" cannot name an environment variable");
    if (value) entries.push_back(name + '=' + *value);
  }
  return entries;
}

/// While SIGCHLD is ignored, as a launcher may have left it, the system discards every status.
void keep_exit_statuses() noexcept {
  struct sigaction action{};
  sigaction(SIGCHLD, nullptr, &action);
  if (action.sa_handler != SIG_IGN && (action.sa_flags & SA_NOCLDWAIT) == 0) return;
  if (action.sa_handler == SIG_IGN) action.sa_handler = SIG_DFL;
  action.sa_flags &= ~SA_NOCLDWAIT;
  sigaction(SIGCHLD, &action, nullptr);
}

class spawn_plan : immovable {
 public:
  explicit spawn_plan(bool starts_session) noexcept {
    posix_spawn_file_actions_init(&actions_);
    posix_spawnattr_init(&attributes_);
    sigset_t signals;
    sigemptyset(&signals);
    posix_spawnattr_setsigmask(&attributes_, &signals);
    sigfillset(&signals);
    posix_spawnattr_setsigdefault(&attributes_, &signals);
    const int session = starts_session ? POSIX_SPAWN_SETSID : 0;
    posix_spawnattr_setflags(
        &attributes_, static_cast<short>(POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF | session));
  }
  ~spawn_plan() {
    posix_spawnattr_destroy(&attributes_);
    posix_spawn_file_actions_destroy(&actions_);
  }

  /// Gives this process's end, if it is a pipe.
  owned_fd join(int standard, stdio target) {
    const bool is_input = standard == STDIN_FILENO;
    if (target == stdio::null) {
      check_spawn_step(posix_spawn_file_actions_addopen(&actions_, standard, "/dev/null",
                                                        is_input ? O_RDONLY : O_WRONLY, 0));
    }
    if (target != stdio::pipe) return {};
    pipe_ends ends = make_pipe();
    const owned_fd& childs = childs_ends_[standard] = std::move(is_input ? ends.read : ends.write);
    check_spawn_step(posix_spawn_file_actions_adddup2(&actions_, childs.get(), standard));
    owned_fd own = std::move(is_input ? ends.write : ends.read);
    fcntl(own.get(), F_SETFL, O_NONBLOCK);
    return own;
  }

  /// Gives 0 or an errno.
  int run([[maybe_unused]] const std::optional<std::string>& directory, [[maybe_unused]] pid_t& pid,
          [[maybe_unused]] char** arguments, [[maybe_unused]] char** environment) {
#if defined(__GLIBC__) && (__GLIBC__ > 2 || __GLIBC_MINOR__ >= 34)
    if (directory)
      check_spawn_step(posix_spawn_file_actions_addchdir_np(&actions_, directory->c_str()));
    check_spawn_step(posix_spawn_file_actions_addclosefrom_np(&actions_, STDERR_FILENO + 1));
    return posix_spawnp(&pid, arguments[0], &actions_, &attributes_, arguments, environment);
#else
    return ENOSYS;  // The rest of the runtime still builds with an older C library.
#endif
  }

 private:
  posix_spawn_file_actions_t actions_{};
  posix_spawnattr_t attributes_{};
  owned_fd childs_ends_[3];
};

}  // namespace

pipe_ends make_pipe() {
  int ends[2];
  check_spawn_step(pipe2(ends, O_CLOEXEC) == 0 ? 0 : errno);
  pipe_ends made{owned_fd(ends[0]), owned_fd(ends[1])};
  return {above_standard_streams(std::move(made.read)),
          above_standard_streams(std::move(made.write))};
}

spawned_program spawn_program(const std::vector<std::string>& arguments,
                              const process_setup& setup) {
  if (arguments.empty()) throw std::invalid_argument("csp: a process needs a program to run");
  if (setup.directory) refuse_nul(*setup.directory);
  std::vector<char*> words = as_vector_for_exec(arguments);
  const std::vector<std::string> environment = environment_for(setup);
  std::vector<char*> variables = as_vector_for_exec(environment);

  spawned_program program;
  // A program that is to read the terminal must stay in the terminal's foreground group.
  program.leads_group = setup.in != stdio::inherit || isatty(STDIN_FILENO) == 0;
  spawn_plan plan(program.leads_group);
  program.pipes = {plan.join(STDIN_FILENO, setup.in.value_or(stdio::null)),
                   plan.join(STDOUT_FILENO, setup.out.value_or(stdio::inherit)),
                   plan.join(STDERR_FILENO, setup.err.value_or(stdio::inherit))};
  keep_exit_statuses();
  if (const int error = plan.run(setup.directory, program.pid, words.data(), variables.data())) {
    const std::string place = setup.directory ? " in " + *setup.directory : "";
    throw std::system_error(system_error_code(error), "csp: run " + arguments.front() + place);
  }
  return program;
}

}  // namespace csp::detail
