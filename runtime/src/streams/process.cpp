// The life of a child process.
//
// Its number, which is also its group's, cannot be reused until it is reaped. Signals are sent, and
// it is reaped, under one lock, so no signal reaches a stranger. A program that exits by itself and
// is waited for may leave others running. In every other case its whole group is killed.

#include <csp/process.hpp>

#include <fcntl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <stdexcept>

#include <csp/net.hpp>

#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "net/socket_life.hpp"
#include "net/system_address.hpp"
#include "streams/spawn.hpp"

namespace csp {
namespace detail {

/// Has the kernel kill a process or group when this process ends, however that comes about.
///
/// It is a pipe that only this process has open. When one end of a pipe closes, the owner of the
/// other gets that end's signal, and so whichever end closes first sends SIGKILL. PR_SET_PDEATHSIG
/// would reach no grandchild, and would fire when the worker that started the program ends.
class lifeline {
 public:
  /// `target` is as for kill().
  void attach(pid_t target) const {
    for (const int end : {ends_.read.get(), ends_.write.get()}) {
      if (fcntl(end, F_SETOWN, target) != 0 || fcntl(end, F_SETSIG, SIGKILL) != 0 ||
          fcntl(end, F_SETFL, O_ASYNC) != 0)
        throw std::system_error(system_error_code(), "csp: watch a program");
    }
  }

  void release() noexcept {
    for (const int end : {ends_.read.get(), ends_.write.get()}) fcntl(end, F_SETFL, 0);
    ends_ = {};
  }

 private:
  pipe_ends ends_ = make_pipe();
};

class child_process : immovable {
 public:
  /// Gives this process's ends of the pipes. If it throws, end() must follow all the same.
  std::array<owned_fd, 3> start(const std::vector<std::string>& arguments,
                                const process_setup& setup) {
    spawned_program program = spawn_program(arguments, setup);
    pid_ = program.pid;
    family_ = program.leads_group ? -pid_ : pid_;
    lifeline_.attach(family_);
    const auto pidfd = static_cast<int>(syscall(SYS_pidfd_open, pid_, 0));
    if (pidfd < 0) throw std::system_error(system_error_code(), "csp: watch a program");
    exit_event_ = adopt_socket(pidfd, protocol::device);
    return std::move(program.pipes);
  }

  pid_t pid() const noexcept { return pid_; }

  receiver<unit> ending() const {
    refuse_in_simulation("another program");
    if (const socket_use use(exit_event_.id()); use) return csp::readable(exit_event_.id().fd);
    return make_open_gate();
  }

  void send(int signal) {
    const mutex_guard guard(lock_);
    if (!is_reaped_ && ::kill(pid_, signal) != 0)
      throw std::system_error(system_error_code(), "csp: send signal " + std::to_string(signal));
  }

  /// Holds its thread if the program has not ended. Empty if other code has taken its status.
  std::optional<int> reap() noexcept {
    std::optional<int> status;
    {
      const mutex_guard guard(lock_);
      siginfo_t info{};
      if (!std::exchange(is_reaped_, true) && wait_for_exit(info, WNOWAIT)) {
        status_ = info.si_code == CLD_EXITED ? info.si_status : -info.si_status;
        if (info.si_code != CLD_EXITED) ::kill(family_, SIGKILL);
        wait_for_exit(info, 0);
      }
      lifeline_.release();
      status = status_;
    }
    close_socket(exit_event_.id());
    return status;
  }

  void end() noexcept {
    if (pid_ == 0 || generation_ != process_generation) return;  // A forked copy is not its parent.
    {
      const mutex_guard guard(lock_);
      if (is_reaped_) return;
      ::kill(family_, SIGKILL);
    }
    try {
      const cancellation_shield shield;
      csp::take(ending());
    } catch (const std::exception&) {
      // There is no stack to park on, or this is a simulation, so reap() waits instead.
    }
    reap();
  }

 private:
  bool wait_for_exit(siginfo_t& info, int options) const noexcept {
    while (waitid(P_PID, static_cast<id_t>(pid_), &info, WEXITED | options) != 0) {
      if (errno != EINTR) return false;
    }
    return true;
  }

  const std::uint32_t generation_ = process_generation;
  pid_t pid_ = 0;
  pid_t family_ = 0;  ///< For kill(): its group if it has one, or else itself.
  socket_handle exit_event_;
  lifeline lifeline_;

  mutex lock_{lock_rank::leaf};
  bool is_reaped_ CSP_GUARDED_BY(lock_) = false;
  std::optional<int> status_ CSP_GUARDED_BY(lock_);
};

CSP_ENTRY_POINT receiver<unit> ending_of(child_process& child) { return child.ending(); }

CSP_ENTRY_POINT int reap(child_process& child) {
  if (const std::optional<int> status = child.reap()) return *status;
  throw std::system_error(system_error_code(ECHILD), "csp: other code has waited for the program");
}

}  // namespace detail

CSP_ENTRY_POINT process::process(const std::vector<std::string>& arguments,
                                 const process_options& options)
    : child_(std::make_shared<detail::child_process>()) {
  detail::refuse_in_simulation("another program");
  try {
    std::array<detail::owned_fd, 3> ends = child_->start(arguments, setup_of(options));
    for (std::size_t i = 0; i < ends.size(); ++i) {
      if (ends[i])
        pipes_[i].emplace(detail::adopt_socket(ends[i].release(), detail::protocol::pipe));
    }
  } catch (...) {
    child_->end();
    throw;
  }
}

CSP_ENTRY_POINT process::~process() {
  if (child_) child_->end();
}

void process::kill(int signal) const { shared_child()->send(signal); }

int process::pid() const { return shared_child()->pid(); }

const std::shared_ptr<detail::child_process>& process::shared_child() const {
  if (!child_) throw std::logic_error("csp: this process was moved from");
  return child_;
}

const io::descriptor& process::pipe(std::size_t number) const {
  constexpr const char* names[] = {"in", "out", "err"};
  if (pipes_[number]) return *pipes_[number];
  throw std::logic_error(std::string("csp: this process was started without process_options().") +
                         names[number] + "(csp::stdio::pipe)");
}

}  // namespace csp
