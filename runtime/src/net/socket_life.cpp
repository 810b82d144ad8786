// Making, binding and closing sockets. None of this parks.

#include "net/socket_life.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <limits>

#include <csp/net/socket.hpp>

#include "net/system_address.hpp"

namespace csp {
namespace detail {
namespace {

void set_option(int fd, int level, int name, int value) noexcept {
  setsockopt(fd, level, name, &value, sizeof value);
}

bound_socket bind_to(const net::address& local, protocol kind, std::error_code& error) {
  socket_handle opened = open_socket(local, kind, error);
  if (error) return {};
  const int fd = opened.id().fd;
  if (kind == protocol::tcp) set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
  if (family_of(local) == AF_INET6) set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  raw_address chosen = room_for_address();
  constexpr int longest_queue = std::numeric_limits<int>::max();  // The system lowers it.
  if (bind(fd, as_system(raw_of(local)), raw_of(local).size) != 0 ||
      (kind != protocol::udp && ::listen(fd, longest_queue) != 0) ||
      getsockname(fd, as_system(chosen), &chosen.size) != 0) {
    error = system_error_code();
    return {};
  }
  return {std::move(opened), net::address(chosen).port()};
}

}  // namespace

socket_handle adopt_socket(int fd, protocol kind) {
  try {
    return socket_handle({fd, descriptor::at(fd).adopt(), kind});
  } catch (...) {
    ::close(fd);
    throw;
  }
}

CSP_ENTRY_POINT socket_handle open_socket(const net::address& family, protocol kind,
                                          std::error_code& error) {
  const int type = kind == protocol::udp ? SOCK_DGRAM : SOCK_STREAM;
  const int fd = ::socket(family_of(family), type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  error = fd < 0 ? system_error_code() : std::error_code();
  if (error) return {};
  if (kind == protocol::tcp) {  // Accepted sockets inherit both from their listener.
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(fd, IPPROTO_TCP, TCP_INQ, 1);
  }
  return adopt_socket(fd, kind);
}

CSP_ENTRY_POINT bound_socket bind_socket(const std::vector<net::address>& candidates, protocol kind,
                                         std::error_code& error) {
  // "::" takes both families. Otherwise IPv4 comes first, which more clients try.
  for (const bool preferred : {true, false}) {
    for (const net::address& local : candidates) {
      if ((family_of(local) == AF_INET || local.host() == "::") != preferred) continue;
      bound_socket bound = bind_to(local, kind, error);
      if (error != std::errc::address_family_not_supported &&
          error != std::errc::address_not_available)
        return bound;
    }
  }
  return {};
}

int descriptor_of(socket_id id) noexcept {
  return id.fd >= 0 && descriptor::at(id.fd).is_open(id.generation) ? id.fd : -1;
}

CSP_ENTRY_POINT void close_socket(socket_id id) noexcept {
  if (id.fd >= 0) descriptor::at(id.fd).close(id.generation);
}

std::error_code shut_down_writing(socket_id id) noexcept {
  const socket_use use(id);
  if (!use) return system_error_code(EBADF);
  return shutdown(id.fd, SHUT_WR) == 0 ? std::error_code() : system_error_code();
}

net::address peer_of(socket_id id, std::error_code& error) noexcept {
  const socket_use use(id);
  raw_address found = room_for_address();
  error = use ? std::error_code() : system_error_code(EBADF);
  if (use && getpeername(id.fd, as_system(found), &found.size) != 0) error = system_error_code();
  return error ? net::address() : net::address(found);
}

socket_file::socket_file(const std::string& path) {
  struct stat status{};
  if (path[0] == '@' || lstat(path.c_str(), &status) != 0) return;
  std::error_code no_directory;
  path_ = std::filesystem::absolute(path, no_directory);
  device_ = status.st_dev;
  inode_ = status.st_ino;
  process_ = getpid();
}

void socket_file::remove() const noexcept {
  struct stat status{};
  if (path_.empty() || process_ != getpid() || lstat(path_.c_str(), &status) != 0) return;
  if (status.st_dev == device_ && status.st_ino == inode_) unlink(path_.c_str());
}

}  // namespace detail

net::listener net::listen_unix(const std::string& path, std::error_code& error) {
  const address local = detail::unix_address(path, error);
  if (error) return {};
  detail::bound_socket bound = detail::bind_socket({local}, detail::protocol::unix_stream, error);
  if (error) return {};
  return listener(std::move(bound), detail::socket_file(path));
}

net::listener net::listen_unix(const std::string& path) {
  std::error_code error;
  listener made = listen_unix(path, error);
  if (error) throw std::system_error(error, "csp: listen on " + path);
  return made;
}

}  // namespace csp
