#ifndef CSP_SRC_NET_SIMULATED_ENTRY_HPP
#define CSP_SRC_NET_SIMULATED_ENTRY_HPP

// Where the calls of net/ turn off to the simulated network. A new socket is simulated if its
// thread is running a simulation, and any other call goes by the socket's number.

#include <string>
#include <system_error>
#include <utility>

#include <csp/detail/socket_call.hpp>

#include "net/simulated/socket.hpp"
#include "scheduler/scheduler_core.hpp"

namespace csp::detail {

inline bool is_simulating(const thread_state& self) noexcept {
  return self.queue == nullptr && self.scheduler != nullptr && self.scheduler->is_simulation();
}

/// Surrounds each use of a simulated network. ThreadSanitizer then takes those to be ordered, as it
/// does calls on the kernel's sockets.
class network_call : immovable {
 public:
  network_call() noexcept {
    if (scheduler_ != nullptr) annotate_acquire(scheduler_);
  }
  ~network_call() {
    if (scheduler_ != nullptr) annotate_release(scheduler_);
  }

 private:
  scheduler_core* const scheduler_ =
      needs_annotations() && is_simulating(this_thread()) ? this_thread().scheduler : nullptr;
};

/// Inside a simulation, throws a std::logic_error that names `what`.
void refuse_in_simulation(const char* what);

inline bool is_simulated(socket_id id) noexcept { return id.fd >= first_simulated_fd; }

/// Null for a real socket, one that is closed, or one whose simulation this thread is not running.
simulated_socket* find_simulated(socket_id id) noexcept;
void close_simulated(socket_id id) noexcept;

// The rest are for a thread that is running a simulation.

lookup look_up_simulated(const std::string& name, int port);
socket_handle open_simulated(protocol kind, std::error_code& error);
bound_socket bind_simulated(const net::address& local, protocol kind, std::error_code& error);
std::pair<socket_handle, socket_handle> open_simulated_pair(std::error_code& error);
/// Throws std::system_error if it is closed, and refuses a real descriptor.
gate when_simulated_ready(int fd, readiness wanted);

}  // namespace csp::detail

#endif  // CSP_SRC_NET_SIMULATED_ENTRY_HPP
