// The only file that knows about sockets.
#include "tcp.hpp"

#include <chrono>
#include <csignal>
#include <csp/io.hpp>
#include <exception>
#include <iostream>
#include <system_error>
#include <utility>

namespace locks {
namespace {

constexpr std::size_t longest_line = 1024;

class tcp_stream final : public stream {
 public:
  explicit tcp_stream(csp::net::socket socket) : socket_(std::move(socket)) {}

  std::optional<std::string> read_line() override {
    try {
      return input_.read_line();
    } catch (const std::exception&) {
      return std::nullopt;  // The connection has failed, or the line is too long.
    }
  }

  bool write_line(std::string line) override {
    line += '\n';
    std::error_code error;
    socket_.write(line.data(), line.size(), error);
    return !error;
  }

 private:
  csp::net::socket socket_;
  csp::io::reader<csp::net::socket&> input_{socket_, longest_line};
};

class tcp_listener final : public listener {
 public:
  explicit tcp_listener(std::uint16_t port) : listener_(csp::net::listen("127.0.0.1", port)) {}

  std::uint16_t port() const { return listener_.port(); }

  std::unique_ptr<stream> accept() override {
    for (std::error_code error;;) {
      alt!(priority) {
        case (<! stop_) {
          return nullptr;
        }
        case (<! csp::readable(listener_.fd())) {
          csp::net::socket client = listener_.accept(error);
          if (!error) return std::make_unique<tcp_stream>(std::move(client));
        }
      }
      std::cerr << "accept: " << error.message() << '\n';
      csp::sleep(std::chrono::milliseconds(100));  // file descriptors may have run out
    }
  }

 private:
  csp::net::listener listener_;
  csp::receiver<int> stop_ = csp::signals({SIGINT, SIGTERM});
};

}  // namespace

tcp_endpoint listen_on_loopback(std::uint16_t port) {
  auto clients = std::make_unique<tcp_listener>(port);
  const std::uint16_t chosen = clients->port();
  return {std::move(clients), chosen};
}

}  // namespace locks
