// UDP. The sockets on every interface are confined to loopback: see system_mocks.hpp.

#include "support.hpp"

namespace {

csp::net::address address_of(const std::string& host, const csp::net::udp_socket& socket) {
  return csp::net::resolve(host, socket.port()).front();
}

csp::net::address sender_of_next(const csp::net::udp_socket& socket) {
  char data[8];
  csp::net::address sender;
  socket.receive_from(data, sizeof data, sender);
  return sender;
}

bool has_ipv6() {
  std::error_code error;
  csp::net::bind_udp("::1", 0, error);
  return !error;
}

}  // namespace

TEST_CASE("datagrams keep their bounds and name their sender, and one that is cut short says so") {
  in_a_block([] {
    const auto from = csp::net::bind_udp("127.0.0.1", 0);
    const auto to = csp::net::bind_udp("127.0.0.1", 0);
    csp::net::address sender;
    char data[4];
    const auto receiver = csp::go([&] {
      std::string seen;
      for (int i = 0; i < 4; ++i) {
        std::error_code error;
        const std::size_t size = to.receive_from(data, sizeof data, sender, error);
        seen += std::string(data, size) + (error == std::errc::message_size ? "...|" : "|");
      }
      return seen;
    });
    await_parked();
    for (const std::string text : {"ab", "", "too long", "fits", "longer"})
      from.send_to(text.data(), text.size(), address_of("127.0.0.1", to));
    CHECK(csp::take(receiver) == "ab||too ...|fits|");
    CHECK(sender.port() == from.port());
    CHECK_THROWS_AS(to.receive_from(data, sizeof data, sender), std::system_error);
  });
}

TEST_CASE("a socket on every interface answers each client from the address that it asked") {
  for (const std::string everywhere : {"", "0.0.0.0"}) {
    const auto server = csp::net::bind_udp(everywhere, 0);
    const auto client = csp::net::bind_udp("127.0.0.1", 0);
    client.send_to("?", 1, address_of("127.0.0.2", server));
    const csp::net::address first = sender_of_next(server);
    client.send_to("?", 1, address_of("127.0.0.3", server));
    const csp::net::address second = sender_of_next(server);

    server.send_to("!", 1, first);
    CHECK(sender_of_next(client) == address_of("127.0.0.2", server));
    server.send_to("!", 1, second);
    CHECK(sender_of_next(client) == address_of("127.0.0.3", server));

    const auto other = csp::net::bind_udp("127.0.0.4", 0);
    other.send_to("!", 1, first);
    CHECK(sender_of_next(client) == address_of("127.0.0.4", other));
  }
}

TEST_CASE("an IPv4 address serves a socket of either family, in either form") {
  if (!has_ipv6()) return;
  const auto both = csp::net::bind_udp("::ffff:127.0.0.1", 0);
  const auto four = csp::net::bind_udp("127.0.0.1", 0);
  four.send_to("?", 1, address_of("::ffff:127.0.0.1", both));
  const csp::net::address mapped = sender_of_next(both);
  four.send_to("!", 1, mapped);
  CHECK(sender_of_next(four) == mapped);
  both.send_to("!", 1, address_of("127.0.0.1", four));
  CHECK(sender_of_next(four) == address_of("127.0.0.1", both));

  const auto six = csp::net::bind_udp("::1", 0);
  const auto everywhere = csp::net::bind_udp("", 0);
  six.send_to("?", 1, address_of("::1", everywhere));
  everywhere.send_to("!", 1, sender_of_next(everywhere));
  CHECK(sender_of_next(six) == address_of("::1", everywhere));
}
