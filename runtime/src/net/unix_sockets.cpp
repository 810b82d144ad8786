// What is particular to Unix sockets: their files, their full queues and their pairs.

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>
#include <map>

#include <csp/net/socket.hpp>

#include "base/per_process.hpp"
#include "io/owned_fd.hpp"
#include "net/socket_life.hpp"
#include "net/system_address.hpp"

namespace csp {
namespace detail {
namespace {

bool is_socket_file(const std::string& path, std::uint64_t device, std::uint64_t inode) noexcept {
  struct stat status{};
  return lstat(path.c_str(), &status) == 0 && S_ISSOCK(status.st_mode) && status.st_dev == device &&
         status.st_ino == inode;
}

/// Whether no socket is bound to the file. The probe is a datagram socket, so a stream's listener
/// refuses it for its type, even before it listens, and sees no client.
bool is_unbound(int probe, const std::string& path) {
  // A path may be too long for an address once it is absolute, but its descriptor's name is not.
  std::error_code error;
  net::address target = unix_address(path, error);
  const owned_fd file(error ? open(path.c_str(), O_PATH | O_NOFOLLOW | O_CLOEXEC) : -1);
  if (file) target = unix_address("/proc/self/fd/" + std::to_string(file.get()), error);
  return !error && connect(probe, as_system(raw_of(target)), raw_of(target).size) != 0 &&
         errno == ECONNREFUSED;
}

/// The lines for Unix listeners whose queues are full, by path.
struct unix_connect_lines {
  struct line {
    chan<unit> turns{1};
    std::size_t length = 0;
  };

  mutex lock{lock_rank::timers};
  std::map<std::string, line> lines CSP_GUARDED_BY(lock);
};

}  // namespace

CSP_ENTRY_POINT socket_file::socket_file(const std::string& path) {
  struct stat status{};
  if (path[0] == '@' || is_simulating(this_thread()) || lstat(path.c_str(), &status) != 0) return;
  std::error_code no_directory;
  path_ = std::filesystem::absolute(path, no_directory);
  device_ = status.st_dev;
  inode_ = status.st_ino;
}

void socket_file::remove() const noexcept {
  if (path_.empty() || !is_socket_file(path_, device_, inode_)) return;
  const owned_fd probe(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  try {
    // The abstract name is a lock among processes. Without it, the slower of two that both found
    // the file stale could remove the one that the faster has put in its place.
    std::error_code error;
    const net::address lock = unix_address(
        "@csp-remove-" + std::to_string(device_) + '-' + std::to_string(inode_), error);
    if (bind(probe.get(), as_system(raw_of(lock)), raw_of(lock).size) == 0 &&
        is_unbound(probe.get(), path_) && is_socket_file(path_, device_, inode_))
      unlink(path_.c_str());
  } catch (const std::bad_alloc&) {
    // The file stays, and the next listener replaces it.
  }
}

CSP_ENTRY_POINT unix_connect_turn::unix_connect_turn(std::string path)
    : path_(std::move(path)), turns_(chan<unit>::never()) {
  auto& all = per_process<unix_connect_lines>();
  const mutex_guard guard(all.lock);
  unix_connect_lines::line& joined = all.lines[path_];
  ++joined.length;
  turns_ = joined.turns;
}

unix_connect_turn::~unix_connect_turn() {
  if (is_first_) csp::poll(turns_);
  auto& all = per_process<unix_connect_lines>();
  const mutex_guard guard(all.lock);
  const auto left = all.lines.find(path_);
  if (--left->second.length == 0) all.lines.erase(left);
}

}  // namespace detail

net::listener net::listen_unix(const std::string& path, std::error_code& error) {
  const address local = detail::unix_address(path, error);
  if (error) return {};
  detail::bound_socket bound = detail::bind_to(local, detail::protocol::unix_stream, error);
  if (error == std::errc::address_in_use) {
    detail::socket_file(path).remove();
    bound = detail::bind_to(local, detail::protocol::unix_stream, error);
  }
  if (error) return {};
  return listener(std::move(bound), detail::socket_file(path));
}

net::listener net::listen_unix(const std::string& path) {
  std::error_code error;
  listener made = listen_unix(path, error);
  if (error) throw std::system_error(error, "csp: listen on " + path);
  return made;
}

CSP_ENTRY_POINT std::pair<net::socket, net::socket> net::socket_pair(std::error_code& error) {
  if (detail::is_simulating(detail::this_thread())) {
    auto [first, second] = detail::open_simulated_pair(error);
    return {socket(std::move(first)), socket(std::move(second))};
  }
  int ends[2];
  error.clear();
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends) != 0) {
    error = detail::system_error_code();
    return {};
  }
  detail::owned_fd second(ends[1]);
  socket first(detail::adopt_socket(ends[0], detail::protocol::unix_stream));
  return {std::move(first),
          socket(detail::adopt_socket(second.release(), detail::protocol::unix_stream))};
}

std::pair<net::socket, net::socket> net::socket_pair() {
  std::error_code error;
  std::pair<socket, socket> made = socket_pair(error);
  if (error) throw std::system_error(error, "csp: socket_pair");
  return made;
}

}  // namespace csp
