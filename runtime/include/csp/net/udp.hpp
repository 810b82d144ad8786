#ifndef CSP_NET_UDP_HPP
#define CSP_NET_UDP_HPP

// Datagrams.

#include <cstddef>
#include <cstdint>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include <csp/detail/socket_call.hpp>
#include <csp/net/address.hpp>

namespace csp::net {

class udp_socket {
 public:
  /// Closed.
  udp_socket() = default;
  explicit udp_socket(detail::bound_socket bound) noexcept
      : handle_(std::move(bound.handle)), port_(bound.port) {}

  /// Parks until a datagram comes, and gives its size. One that does not fit fills the buffer, and
  /// is the error std::errc::message_size. An answer to `sender` leaves from the address it asked.
  std::size_t receive_from(void* data, std::size_t size, address& sender) const {
    detail::socket_call call{handle_.id(), detail::socket_action::receive_from, data, size,
                             &sender};
    detail::perform(call);
    return call.result();
  }
  std::size_t receive_from(void* data, std::size_t size, address& sender,
                           std::error_code& error) const {
    detail::socket_call call{handle_.id(), detail::socket_action::receive_from, data, size,
                             &sender};
    detail::perform(call);
    return call.result(error);
  }

  /// Parks while the system has no room for it.
  std::size_t send_to(const void* data, std::size_t size, const address& target) const {
    detail::socket_call call{handle_.id(), detail::socket_action::send_to, data, size, &target};
    detail::perform(call);
    return call.result();
  }
  std::size_t send_to(const void* data, std::size_t size, const address& target,
                      std::error_code& error) const {
    detail::socket_call call{handle_.id(), detail::socket_action::send_to, data, size, &target};
    detail::perform(call);
    return call.result(error);
  }

  std::uint16_t port() const noexcept { return port_; }

  /// As a socket's.
  void close() const noexcept { detail::close_socket(handle_.id()); }
  int fd() const noexcept { return detail::descriptor_of(handle_.id()); }

 private:
  detail::socket_handle handle_;
  std::uint16_t port_ = 0;
};

/// The host and port are as for listen().
inline udp_socket bind_udp(const std::string& host, int port, std::error_code& error) {
  std::vector<address> candidates = net::resolve(host, port, error);
  if (error) return {};
  return udp_socket(detail::bind_socket(candidates, detail::protocol::udp, error));
}

inline udp_socket bind_udp(const std::string& host, int port) {
  std::error_code error;
  udp_socket bound = net::bind_udp(host, port, error);
  detail::throw_if_failed(error, "bind to", host, port);
  return bound;
}

}  // namespace csp::net

#endif  // CSP_NET_UDP_HPP
