// The only file that knows about sockets.
#include "tcp.hpp"

#include <csp/asio.hpp>

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/read_until.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/write.hpp>
#include <chrono>
#include <csignal>
#include <iostream>
#include <utility>

namespace locks {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;

constexpr std::size_t longest_line = 1024;

class tcp_stream final : public stream {
 public:
  explicit tcp_stream(tcp::socket socket) : socket_(std::move(socket)) {}

  std::optional<std::string> read_line() override {
    const auto [error, size] = *<! asio::async_read_until(
        socket_, asio::dynamic_buffer(unread_, longest_line), '\n', csp::use_chan(socket_));
    if (error) return std::nullopt;
    std::string line = unread_.substr(0, size - 1);
    unread_.erase(0, size);
    return line;
  }

  bool write_line(std::string line) override {
    line += '\n';
    return !(<! asio::async_write(socket_, asio::buffer(line), csp::use_chan(socket_)))->error;
  }

 private:
  tcp::socket socket_;
  std::string unread_;
};

class tcp_listener final : public listener {
 public:
  explicit tcp_listener(std::uint16_t port)
      : acceptor_(csp::io_context(), {asio::ip::address_v4::loopback(), port}) {}

  std::uint16_t port() const { return acceptor_.local_endpoint().port(); }

  std::unique_ptr<stream> accept() override {
    for (;;) {
      auto accepting = acceptor_.async_accept(csp::use_chan(acceptor_));
      alt!(priority) {
        case (<! stop_) {
          return nullptr;
        }
        case (auto outcome = <! accepting) {
          auto& [error, socket] = *outcome;
          if (!error) return std::make_unique<tcp_stream>(std::move(socket));
          std::cerr << "accept: " << error.message() << '\n';
        }
      }
      csp::sleep(std::chrono::milliseconds(100));  // file descriptors may have run out
    }
  }

 private:
  tcp::acceptor acceptor_;
  asio::signal_set signals_{csp::io_context(), SIGINT, SIGTERM};
  csp::io_operation<csp::io_result<int>> stop_ = signals_.async_wait(csp::use_chan(signals_));
};

}  // namespace

tcp_endpoint listen_on_loopback(std::uint16_t port) {
  auto clients = std::make_unique<tcp_listener>(port);
  const std::uint16_t chosen = clients->port();
  return {std::move(clients), chosen};
}

}  // namespace locks
