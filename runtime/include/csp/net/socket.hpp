#ifndef CSP_NET_SOCKET_HPP
#define CSP_NET_SOCKET_HPP

// Streams: TCP and Unix sockets, and their listeners.

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#include <csp/detail/asio_stream.hpp>
#include <csp/detail/connecting.hpp>
#include <csp/detail/socket_call.hpp>
#include <csp/net/address.hpp>

namespace csp::net {

/// One end of a connection. One block may read it while another writes, and any may close it.
class socket : public detail::asio_stream<socket> {
 public:
  using asio_stream::write_some;

  /// Closed.
  socket() = default;
  explicit socket(detail::socket_handle handle) noexcept : handle_(std::move(handle)) {}

  /// Parks until there is data. Gives the count, or 0 at the end.
  std::size_t read(void* data, std::size_t size) const {
    detail::socket_call call{handle_.id(), detail::socket_action::read, data, size};
    detail::perform(call);
    return call.result();
  }
  std::size_t read(void* data, std::size_t size, std::error_code& error) const {
    detail::socket_call call{handle_.id(), detail::socket_action::read, data, size};
    detail::perform(call);
    return call.result(error);
  }

  /// Parks until all is written. Gives the count, which is less only after an error.
  std::size_t write(const void* data, std::size_t size) const {
    detail::socket_call call{handle_.id(), detail::socket_action::write, data, size};
    detail::perform(call);
    return call.result();
  }
  std::size_t write(const void* data, std::size_t size, std::error_code& error) const {
    detail::socket_call call{handle_.id(), detail::socket_action::write, data, size};
    detail::perform(call);
    return call.result(error);
  }
  /// Keeps `sent` up to date, so that it is right after a cancellation or an error too.
  std::size_t write(const void* data, std::size_t size, std::size_t& sent) const {
    sent = 0;
    detail::socket_call call{handle_.id(), detail::socket_action::write, data, size, nullptr,
                             &sent};
    detail::perform(call);
    return call.result();
  }

  /// Parks until some is written, and gives the count.
  std::size_t write_some(const void* data, std::size_t size) const {
    detail::socket_call call{handle_.id(), detail::socket_action::write_some, data, size};
    detail::perform(call);
    return call.result();
  }
  std::size_t write_some(const void* data, std::size_t size, std::error_code& error) const {
    detail::socket_call call{handle_.id(), detail::socket_action::write_some, data, size};
    detail::perform(call);
    return call.result(error);
  }

  /// Tells the peer that no more will come. Reading goes on.
  void shutdown_write(std::error_code& error) const noexcept {
    error = detail::shut_down_writing(handle_.id());
  }
  void shutdown_write() const {
    if (const std::error_code error = detail::shut_down_writing(handle_.id()))
      throw std::system_error(error, "csp: shutdown_write");
  }

  /// It stays known after the peer has gone.
  address peer(std::error_code& error) const noexcept {
    return detail::peer_of(handle_.id(), error);
  }
  address peer() const {
    std::error_code error;
    const address found = peer(error);
    if (error) throw std::system_error(error, "csp: peer");
    return found;
  }

  /// Whoever is parked on it wakes with std::errc::bad_file_descriptor. Idempotent.
  void close() const noexcept { detail::close_socket(handle_.id()); }

  /// Non-blocking, and still owned by the socket. -1 once it is closed.
  int fd() const noexcept { return detail::descriptor_of(handle_.id()); }

  // For io::copy.
  detail::socket_id csp_id() const noexcept { return handle_.id(); }
  void csp_unread(std::string_view bytes) const { detail::unread(handle_.id(), bytes); }

 private:
  detail::socket_handle handle_;
};

/// Any number of blocks may accept from it at once.
class listener {
 public:
  /// Closed.
  listener() = default;
  explicit listener(detail::bound_socket bound, detail::socket_file file = {}) noexcept
      : bound_(std::move(bound)), file_(std::move(file)) {}
  listener(listener&&) noexcept = default;
  listener& operator=(listener other) noexcept {
    std::swap(bound_, other.bound_);
    std::swap(file_, other.file_);
    return *this;
  }
  ~listener() { close(); }

  /// Parks until a client connects. If descriptors have run out, the client stays in the queue.
  socket accept() const {
    detail::socket_handle accepted;
    detail::socket_call call{bound_.handle.id(), detail::socket_action::accept, &accepted};
    detail::perform(call);
    call.result();
    return socket(std::move(accepted));
  }
  socket accept(std::error_code& error) const {
    detail::socket_handle accepted;
    detail::socket_call call{bound_.handle.id(), detail::socket_action::accept, &accepted};
    detail::perform(call);
    call.result(error);
    return socket(std::move(accepted));
  }

  /// Zero for a Unix socket.
  std::uint16_t port() const noexcept { return bound_.port; }

  /// As a socket's. It also removes a Unix socket's file, unless another process has the listener.
  void close() const noexcept {
    detail::close_socket(bound_.handle.id());
    file_.remove();
  }
  int fd() const noexcept { return detail::descriptor_of(bound_.handle.id()); }

 private:
  detail::bound_socket bound_;
  detail::socket_file file_;
};

/// An empty host is every interface, and port 0 picks a free one. A name is bound to one address,
/// IPv4 if it has any.
inline listener listen(const std::string& host, int port, std::error_code& error) {
  std::vector<address> candidates = net::resolve(host, port, error);
  if (error) return {};
  return listener(detail::bind_socket(candidates, detail::protocol::tcp, error));
}

inline listener listen(const std::string& host, int port) {
  std::error_code error;
  listener made = net::listen(host, port, error);
  detail::throw_if_failed(error, "listen on", host, port);
  return made;
}

/// Races the host's addresses. The error is the first one's.
inline socket connect(const std::string& host, int port, std::error_code& error) {
  const std::vector<address> candidates = net::resolve(host, port, error);
  if (error) return {};
  return socket(detail::connect_to_any(candidates, error));
}

inline socket connect(const std::string& host, int port) {
  std::error_code error;
  socket connected = net::connect(host, port, error);
  detail::throw_if_failed(error, "connect to", host, port);
  return connected;
}

/// Makes the file, in place of a socket's file that no process has open. A path that starts with
/// '@' is abstract, and has none.
listener listen_unix(const std::string& path, std::error_code& error);
listener listen_unix(const std::string& path);

inline socket connect_unix(const std::string& path, std::error_code& error) {
  const address peer = detail::unix_address(path, error);
  if (error) return {};
  socket connected(detail::connect_to(peer, detail::protocol::unix_stream, error));
  if (error != std::errc::resource_unavailable_try_again) return connected;
  return socket(detail::connect_when_room(path, peer, error));
}

inline socket connect_unix(const std::string& path) {
  std::error_code error;
  socket connected = net::connect_unix(path, error);
  if (error) throw std::system_error(error, "csp: connect to " + path);
  return connected;
}

/// Two Unix sockets that are connected to each other.
std::pair<socket, socket> socket_pair(std::error_code& error);
std::pair<socket, socket> socket_pair();

}  // namespace csp::net

#endif  // CSP_NET_SOCKET_HPP
