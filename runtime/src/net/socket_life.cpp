// Making, binding and closing sockets. None of this parks.

#include "net/socket_life.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <limits>

#include <csp/detail/connecting.hpp>

#include "io/poller.hpp"
#include "net/system_address.hpp"
#include "net/system_calls.hpp"

namespace csp::detail {
namespace {

void set_option(int fd, int level, int name, int value) noexcept {
  setsockopt(fd, level, name, &value, sizeof value);
}

/// Accepted sockets inherit all this from their listener.
void set_tcp_options(int fd) noexcept {
  constexpr int keepalive_seconds = 15;  // As Go's. A vanished peer is given up after 9 probes.
  set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
  set_option(fd, IPPROTO_TCP, TCP_INQ, 1);
  set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, keepalive_seconds);
  set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, keepalive_seconds);
  set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
}

}  // namespace

CSP_ENTRY_POINT bound_socket bind_to(const net::address& local, protocol kind,
                                     std::error_code& error) {
  if (is_simulating(this_thread())) return bind_simulated(local, kind, error);
  socket_handle opened = open_socket(local, kind, error);
  if (error) return {};
  const int fd = opened.id().fd;
  if (kind == protocol::tcp) set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
  if (kind == protocol::udp) {  // See datagrams.cpp.
    set_option(fd, IPPROTO_IP, IP_PKTINFO, 1);
    if (family_of(local) == AF_INET6) set_option(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
  }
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

socket_handle adopt_socket(int fd, protocol kind) {
  try {
    if (kind != protocol::file) reserve_shared_poller();
    return socket_handle({fd, descriptor::at(fd).adopt(), kind});
  } catch (...) {
    ::close(fd);
    throw;
  }
}

CSP_ENTRY_POINT socket_handle open_socket(const net::address& family, protocol kind,
                                          std::error_code& error) {
  if (is_simulating(this_thread())) return open_simulated(kind, error);
  const int type = kind == protocol::udp ? SOCK_DGRAM : SOCK_STREAM;
  const int fd = ::socket(family_of(family), type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  error = fd < 0 ? system_error_code() : std::error_code();
  if (error) return {};
  if (kind == protocol::tcp) set_tcp_options(fd);
  if (family_of(family) == AF_INET6) set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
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
  const network_call ordered;
  if (is_simulated(id)) return find_simulated(id) != nullptr ? id.fd : -1;
  return id.fd >= 0 && descriptor::at(id.fd).is_open(id.generation) ? id.fd : -1;
}

CSP_ENTRY_POINT void close_socket(socket_id id) noexcept {
  if (is_simulated(id)) return close_simulated(id);
  if (id.fd >= 0) descriptor::at(id.fd).close(id.generation);
}

std::error_code shut_down_writing(socket_id id) noexcept {
  const network_call ordered;
  if (auto* const simulated = find_simulated(id))
    return system_error_code(-simulated->shut_down_writing());
  const socket_use use(id);
  if (!use) return system_error_code(EBADF);
  return shutdown(id.fd, SHUT_WR) == 0 ? std::error_code() : system_error_code();
}

net::address peer_of(socket_id id, std::error_code& error) noexcept {
  const network_call ordered;
  error.clear();
  if (const auto* const simulated = find_simulated(id)) return simulated->peer();
  const socket_use use(id);
  if (!use) error = system_error_code(EBADF);
  if (!use || id.kind != protocol::tcp) return {};
  const sockaddr_in6& peer = use.record().peer;
  return copy_of(&peer, peer.sin6_family == AF_INET ? sizeof(sockaddr_in) : sizeof peer);
}

std::size_t send_now(socket_id id, std::string_view bytes, std::error_code& error) {
  const network_call ordered;
  ssize_t result = -EBADF;
  if (auto* const simulated = find_simulated(id)) result = simulated->send_now(bytes);
  if (const socket_use use(id); use)
    result = or_error(send(id.fd, bytes.data(), bytes.size(), MSG_NOSIGNAL));
  error = system_error_code(result < 0 ? static_cast<int>(-result) : 0);
  return error ? 0 : static_cast<std::size_t>(result);
}

void receive_now(socket_id id, void* data, std::size_t size) noexcept {
  const network_call ordered;
  if (auto* const simulated = find_simulated(id)) simulated->receive_now(data, size);
  if (const socket_use use(id); use) recv(id.fd, data, size, 0);
}

CSP_ENTRY_POINT void unread(socket_id id, std::string_view bytes) {
  const network_call ordered;
  if (auto* const simulated = find_simulated(id)) simulated->unread(bytes);
  const socket_use use(id);
  // A file's position is also where its next write goes.
  if (use &&
      (id.kind != protocol::file || lseek(id.fd, -static_cast<off_t>(bytes.size()), SEEK_CUR) < 0))
    use.record().unread(bytes);
}

}  // namespace csp::detail
