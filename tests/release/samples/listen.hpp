// What the two servers share: reading a port, listening and accepting.
#ifndef SAMPLES_LISTEN_HPP
#define SAMPLES_LISTEN_HPP

#include <csp/asio.hpp>

#include <boost/asio/ip/tcp.hpp>
#include <charconv>
#include <chrono>
#include <cstdint>
#include <iostream>
#include <optional>
#include <string_view>
#include <utility>

inline std::optional<std::uint16_t> parse_number(std::string_view text) {
  std::uint16_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return number;
}

inline boost::asio::ip::tcp::acceptor listen_on_loopback(std::uint16_t port) {
  boost::asio::ip::tcp::acceptor acceptor(csp::io_context(),
                                          {boost::asio::ip::address_v4::loopback(), port});
  std::cout << "listening on " << acceptor.local_endpoint() << '\n' << std::flush;
  return acceptor;
}

// The next connection, or nothing once `stop` is ready.
template <class Stop>
std::optional<boost::asio::ip::tcp::socket> accept_until(boost::asio::ip::tcp::acceptor& acceptor,
                                                         const Stop& stop) {
  for (;;) {
    auto accepting = acceptor.async_accept(csp::use_chan(acceptor));
    auto outcome = csp::alts_priority(stop, accepting);
    if (outcome.index() == 0) return std::nullopt;
    auto& [error, socket] = *std::get<1>(outcome);
    if (!error) socket.set_option(boost::asio::ip::tcp::no_delay(true), error);
    if (!error) return std::move(socket);
    std::cerr << "accept: " << error.message() << '\n';
    csp::sleep(std::chrono::milliseconds(100));  // file descriptors may have run out
  }
}

#endif
