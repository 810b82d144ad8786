#include <csp/asio.hpp>

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/read.hpp>
#include <boost/asio/write.hpp>
#include <iostream>
#include <string>

namespace asio = boost::asio;
using asio::ip::tcp;

int main() {
  tcp::acceptor acceptor(csp::io_context(), {asio::ip::address_v4::loopback(), 0});
  const tcp::endpoint address = acceptor.local_endpoint();

  auto server = go [&acceptor] {
    auto [error, socket] = *<! acceptor.async_accept(csp::use_chan(acceptor));
    if (!error) <! asio::async_write(socket, asio::buffer("hello", 5), csp::use_chan(socket));
  };
  auto client = go {
    tcp::socket socket(csp::io_context());
    <! socket.async_connect(address, csp::use_chan(socket));
    std::string text;
    <! asio::async_read(socket, asio::dynamic_buffer(text), csp::use_chan(socket));
    return text;
  };
  std::cout << *<!! client << '\n';
  <!! server;
}
