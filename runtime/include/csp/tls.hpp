#ifndef CSP_TLS_HPP
#define CSP_TLS_HPP

// TLS over csp's sockets, by OpenSSL. Link csp::tls.

#include <cstddef>
#include <exception>
#include <memory>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#include <csp/detail/asio_stream.hpp>
#include <csp/detail/tls_connection.hpp>
// IWYU pragma: begin_exports
#include <csp/net.hpp>
#include <csp/tls/context.hpp>
#include <csp/tls/error.hpp>
// IWYU pragma: end_exports

namespace csp::tls {

/// Its members are a socket's. One block may read it while another writes, and any may close it.
class stream : public detail::asio_stream<stream> {
 public:
  using asio_stream::write_some;

  /// Closed.
  stream() = default;
  explicit stream(std::shared_ptr<detail::tls_connection> connection) noexcept
      : connection_(std::move(connection)) {}
  stream(stream&&) noexcept = default;
  stream& operator=(stream other) noexcept {
    std::swap(connection_, other.connection_);
    return *this;
  }
  /// As close(), but if an exception is destroying it, the peer finds the stream cut short.
  ~stream() {
    if (std::uncaught_exceptions() <= exceptions_at_start_) close();
    transport().close();
  }

  /// Gives 0 only if the peer has ended the stream. Otherwise that is errc::stream_truncated.
  std::size_t read(void* data, std::size_t size, std::error_code& error) const {
    const auto connection = share(error);
    return connection ? connection->read(data, size, error) : 0;
  }
  std::size_t read(void* data, std::size_t size) const {
    std::error_code error;
    const std::size_t count = read(data, size, error);
    if (error) throw std::system_error(error, "csp: read");
    return count;
  }

  std::size_t write(const void* data, std::size_t size, std::error_code& error) const {
    std::size_t sent = 0;
    if (const auto connection = share(error))
      connection->write(static_cast<const char*>(data), size, sent, error);
    return sent;
  }
  /// After a cancellation, the last of the `sent` bytes leave as the peer makes room.
  std::size_t write(const void* data, std::size_t size, std::size_t& sent) const {
    std::error_code error;
    sent = 0;
    if (const auto connection = share(error))
      connection->write(static_cast<const char*>(data), size, sent, error);
    if (error) throw std::system_error(error, "csp: write");
    return sent;
  }
  std::size_t write(const void* data, std::size_t size) const {
    std::size_t sent = 0;
    return write(data, size, sent);
  }
  /// For Asio's algorithms. It writes all, since a record cannot be sent in part.
  std::size_t write_some(const void* data, std::size_t size, std::error_code& error) const {
    return write(data, size, error);
  }

  /// Parks until the peer has been told that no more will come. Reading goes on.
  void shutdown_write(std::error_code& error) const {
    if (const auto connection = share(error)) connection->shutdown_write(error);
  }
  void shutdown_write() const {
    std::error_code error;
    shutdown_write(error);
    if (error) throw std::system_error(error, "csp: shutdown_write");
  }

  /// Tells the peer that the stream is complete, unless a write was left unfinished, and closes the
  /// socket. If the peer has stopped reading, it waits five seconds at most.
  void close() const noexcept {
    const std::shared_ptr<detail::tls_connection> connection = connection_;
    if (!connection) return;
    detail::run_cleanup(*connection);
    connection->socket.close();
  }

  net::address peer(std::error_code& error) const noexcept { return transport().peer(error); }
  net::address peer() const { return transport().peer(); }
  int fd() const noexcept { return transport().fd(); }

  /// For asking OpenSSL about the session, as for the peer's certificate. Null if it has none.
  SSL* native_handle() const noexcept {
    return connection_ ? connection_->engine.native_handle() : nullptr;
  }

  // For io::copy.
  void csp_unread(std::string_view bytes) const { connection_->engine.unread(bytes); }

 private:
  const net::socket& transport() const noexcept {
    static const net::socket closed;
    return connection_ ? connection_->socket : closed;
  }

  /// A call keeps its own reference, since the stream may be moved or destroyed while it is parked.
  std::shared_ptr<detail::tls_connection> share(std::error_code& error) const noexcept {
    if (fd() >= 0) return connection_;
    error = {EBADF, std::system_category()};
    return nullptr;
  }

  std::shared_ptr<detail::tls_connection> connection_;
  int exceptions_at_start_ = std::uncaught_exceptions();
};

/// Verifies servers against the system's authorities. It is made on first use.
inline const context& default_context() {
  static const context* const shared = new context;
  return *shared;
}

/// Starts TLS as the client of `host` on a socket that is connected already, as through a proxy.
inline stream connect(net::socket socket, const std::string& host, const context& settings,
                      std::error_code& error) {
  settings.csp_prepare_for_client();
  auto connection = std::make_shared<detail::tls_connection>(std::move(socket), settings);
  error = connection->engine.expect_server(host);
  if (!error) connection->handshake(error);
  return error ? stream() : stream(std::move(connection));
}

inline stream connect(net::socket socket, const std::string& host,
                      const context& settings = default_context()) {
  std::error_code error;
  stream connected = tls::connect(std::move(socket), host, settings, error);
  if (error) throw std::system_error(error, "csp: TLS with " + host);
  return connected;
}

/// Parks until the server has proved that it is `host`, a name or a numeric address.
inline stream connect(const std::string& host, int port, const context& settings,
                      std::error_code& error) {
  net::socket socket = net::connect(host, port, error);
  if (error) return {};
  return tls::connect(std::move(socket), host, settings, error);
}

inline stream connect(const std::string& host, int port,
                      const context& settings = default_context()) {
  std::error_code error;
  stream connected = tls::connect(host, port, settings, error);
  detail::throw_if_failed(error, "connect to", host, port);
  return connected;
}

/// Parks until the client has shaken hands, so call it in the client's block, under a deadline.
inline stream accept(net::socket socket, const context& settings, std::error_code& error) {
  auto connection = std::make_shared<detail::tls_connection>(std::move(socket), settings);
  error.clear();
  connection->handshake(error);
  return error ? stream() : stream(std::move(connection));
}

inline stream accept(net::socket socket, const context& settings) {
  std::error_code error;
  stream accepted = tls::accept(std::move(socket), settings, error);
  if (error) throw std::system_error(error, "csp: accept TLS");
  return accepted;
}

}  // namespace csp::tls

#endif  // CSP_TLS_HPP
