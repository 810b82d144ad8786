// A lock service, written as it would be for threads: headers, source files and interfaces.
//
//   lock_server PORT      listens on loopback; try `nc 127.0.0.1 PORT` in two terminals
//
// commands.hpp has the protocol. A session parks in other files, behind virtual calls and a
// std::function. Unless the build uses WHOLE_PROGRAM, its block then keeps the stack that it stands
// on, and the worker goes on.
#include <charconv>
#include <csp/csp.hpp>
#include <cstdint>
#include <exception>
#include <iostream>
#include <string_view>

#include "server.hpp"
#include "tcp.hpp"

int main(int argc, char** argv) try {
  const std::string_view text = argc == 2 ? argv[1] : "";
  std::uint16_t port = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), port);
  if (error != std::errc() || end != text.data() + text.size()) {
    std::cerr << "usage: lock_server PORT\n";
    return 2;
  }
  const locks::tcp_endpoint endpoint = locks::listen_on_loopback(port);
  std::cout << "listening on 127.0.0.1:" << endpoint.port << '\n' << std::flush;
  <!! go [&] { locks::serve(*endpoint.clients); };
  std::cout << "stopped\n";
} catch (const std::exception& error) {
  std::cerr << "lock_server: " << error.what() << '\n';
  return 1;
}
