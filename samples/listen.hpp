// What the servers share: reading a port, listening and accepting.
#ifndef SAMPLES_LISTEN_HPP
#define SAMPLES_LISTEN_HPP

#include <charconv>
#include <chrono>
#include <csp/net.hpp>
#include <cstdint>
#include <iostream>
#include <memory>
#include <optional>
#include <string_view>
#include <system_error>

inline std::optional<std::uint16_t> parse_number(std::string_view text) {
  std::uint16_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return number;
}

// Accepts connections on loopback until SIGINT or SIGTERM.
class front_door {
 public:
  explicit front_door(std::uint16_t port)
      : listener_(std::make_shared<csp::net::listener>(csp::net::listen("127.0.0.1", port))) {
    csp::take_async(stop_, [listener = listener_](auto /*signal*/) { listener->close(); });
    std::cout << "listening on 127.0.0.1:" << listener_->port() << '\n' << std::flush;
  }

  // The next connection, or nothing once a signal has come.
  std::optional<csp::net::socket> next() const {
    for (std::error_code error;;) {
      csp::net::socket client = listener_->accept(error);
      if (!error) return client;
      if (listener_->fd() < 0) return std::nullopt;
      std::cerr << "accept: " << error.message() << '\n';
      csp::sleep(std::chrono::milliseconds(100));  // file descriptors may have run out
    }
  }

 private:
  csp::receiver<int> stop_ = csp::signals({SIGINT, SIGTERM});
  std::shared_ptr<csp::net::listener> listener_;
};

#endif
