// One suite for the kernel's sockets and the simulated ones, which must agree.

#include <csp/io.hpp>

#include "support.hpp"

namespace {

template <class Test>
void on_both_networks(const Test& test, std::uint64_t seeds = 30) {
  in_a_block(test);
  const captured_reports leaks;
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    CAPTURE(seed);
    csp::simulate(seed, [&] { test(); });
  }
  CHECK(leaks.count("leaked") == 0);
}

/// Runs `test(link)` over TCP, and then over a Unix socket.
template <class Test>
void on_every_stream(const Test& test) {
  on_both_networks([&] {
    test(connect_pair());
    auto ends = csp::net::socket_pair();
    test(connection{std::move(ends.first), std::move(ends.second)});
  });
}

/// The first error of a writer that goes on until there is one.
std::error_code eventual_write_error(const csp::net::socket& socket) {
  std::error_code error;
  while (socket.write("x", 1, error) != 0) csp::sleep(1ms);
  return error;
}

}  // namespace

TEST_CASE("on both networks, bytes come in order, and each direction ends alone") {
  const std::string text = numbered_text(600'000);
  on_every_stream([&](const connection& link) {
    csp::with_scope([&](csp::scope& blocks) {
      blocks.go([&] {
        send_text(link.near, text);
        link.near.shutdown_write();
      });
      CHECK((csp::io::reader(link.far).read_all() == text));
    });
    CHECK(receive_text(link.far, 1).empty());
    CHECK(eventual_write_error(link.near) == std::errc::broken_pipe);
    send_text(link.far, "after the end");
    link.far.close();
    CHECK(receive_text(link.near, 100) == "after the end");
  });
}

TEST_CASE("on both networks, a close with input unread is a reset, which follows what was sent") {
  on_every_stream([](const connection& link) {
    send_text(link.near, "never read");
    csp::take(csp::readable(link.far.fd()));
    send_text(link.far, "last");
    link.far.close();
    CHECK(receive_text(link.near, 4) == "last");
    CHECK(read_error(link.near) == std::errc::connection_reset);
    CHECK(receive_text(link.near, 1).empty());
    CHECK(eventual_write_error(link.near) == std::errc::broken_pipe);
  });
}

TEST_CASE("on both networks, writing to a peer that has closed is a broken pipe") {
  on_every_stream([](const connection& link) {
    link.far.close();
    CHECK(receive_text(link.near, 1).empty());
    CHECK(eventual_write_error(link.near) == std::errc::broken_pipe);
    CHECK(receive_text(link.near, 1).empty());
  });
}

TEST_CASE("on both networks, a full buffer parks a writer, whose count is then exact") {
  const std::string bulk = bulk_text();
  on_every_stream([&](const connection& link) {
    std::size_t sent = 0;
    cancel_once_parked([&] { link.near.write(bulk.data(), bulk.size(), sent); });
    CHECK(sent >= 65536);
    CHECK((receive_text(link.far, sent) == bulk.substr(0, sent)));
    csp::take(csp::writable(link.near.fd()));
    link.near.close();
    CHECK(receive_text(link.far, 1).empty());
  });
}

TEST_CASE("on both networks, a close wakes whoever is parked on the socket") {
  on_every_stream([](const connection& link) {
    const auto reader = csp::go([&] { return read_error(link.near); });
    const auto ready = csp::readable(link.near.fd());
    await_parked();
    CHECK_FALSE(csp::poll(ready));
    link.near.close();
    CHECK(*csp::take(reader) == std::errc::bad_file_descriptor);
    CHECK(csp::poll(ready));
    CHECK(link.near.fd() == -1);
  });
}

TEST_CASE("on both networks, a listener queues its clients in order, and resets those left") {
  on_both_networks([] {
    const auto listener = csp::net::listen("localhost", 0);
    std::vector<csp::net::socket> clients(3);
    for (std::size_t i = 0; i < clients.size(); ++i) {
      clients[i] = csp::net::connect("127.0.0.1", listener.port());
      send_text(clients[i], std::to_string(i));
    }
    CHECK(clients[0].peer() == csp::net::resolve("127.0.0.1", listener.port()).front());
    CHECK(receive_text(listener.accept(), 1) == "0");
    CHECK(listener.accept().peer().host() == "127.0.0.1");

    std::error_code error;
    csp::net::listen("", listener.port(), error);
    CHECK(error == std::errc::address_in_use);
    csp::net::connect("127.0.0.2", listener.port(), error);
    CHECK(error == std::errc::connection_refused);
    listener.close();
    CHECK(read_error(clients[2]) == std::errc::connection_reset);
    csp::net::connect("127.0.0.1", listener.port(), error);
    CHECK(error == std::errc::connection_refused);
  });
}

TEST_CASE("on both networks, a full backlog keeps a client waiting until there is room") {
  const auto test = [] {
    const auto listener = csp::net::listen("127.0.0.1", 0);
    // The kernel's is shortened to spare descriptors. A simulated one has Linux's default.
    const int backlog = listen(listener.fd(), 3) == 0 ? 3 : 4096;
    std::vector<csp::net::socket> clients(backlog + 1);
    for (auto& each : clients) each = csp::net::connect("127.0.0.1", listener.port());
    const auto late = csp::go([&] { return csp::net::connect("127.0.0.1", listener.port()); });
    csp::sleep(20ms);
    CHECK_FALSE(late.done());
    listener.accept();
    CHECK(csp::take(late)->fd() >= 0);
  };
  on_both_networks(test, 1);
}

TEST_CASE("on both networks, a Unix listener has its path to itself") {
  const scratch_directory scratch;
  on_both_networks([&] {
    std::error_code error;
    csp::net::connect_unix(scratch / "socket", error);
    CHECK(error == std::errc::no_such_file_or_directory);
    const auto listener = csp::net::listen_unix(scratch / "socket");
    csp::net::listen_unix(scratch / "socket", error);
    CHECK(error == std::errc::address_in_use);
    send_text(csp::net::connect_unix(scratch / "socket"), "sent and closed");
    CHECK(receive_text(listener.accept(), 100) == "sent and closed");
  });
}

TEST_CASE("on both networks, a datagram keeps its bounds and names its sender") {
  on_both_networks([] {
    const auto from = csp::net::bind_udp("127.0.0.1", 0);
    const auto to = csp::net::bind_udp("", 0);
    const csp::net::address target = csp::net::resolve("127.0.0.1", to.port()).front();
    const std::string huge(65508, 'x');
    std::error_code error;
    from.send_to(huge.data(), huge.size(), target, error);
    CHECK(error == std::errc::message_size);
    do {
      from.send_to("too long", 8, target);
    } while (csp::alts(csp::readable(to.fd()), csp::timeout(1s)).index() == 1);
    char data[4];
    csp::net::address sender;
    CHECK(to.receive_from(data, sizeof data, sender, error) == 4);
    CHECK(error == std::errc::message_size);
    CHECK(sender == csp::net::resolve("127.0.0.1", from.port()).front());
  });
}
