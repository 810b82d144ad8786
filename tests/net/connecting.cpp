// Looking up, connecting and accepting, when the network misbehaves.

#include <netinet/in.h>
#include <netinet/tcp.h>

#include "support.hpp"
#include "system_mocks.hpp"

namespace {

int option_of(int fd, int level, int name) {
  int value = 0;
  socklen_t size = sizeof value;
  REQUIRE(getsockopt(fd, level, name, &value, &size) == 0);
  return value;
}

/// Its queue is full, so the system drops each new client's first packet.
struct silent_listener {
  silent_listener(const std::string& host, int port) : listener(csp::net::listen(host, port)) {
    REQUIRE(listen(listener.fd(), 0) == 0);
    filler = csp::net::connect(host, listener.port());
  }

  csp::net::listener listener;
  csp::net::socket filler;
};

}  // namespace

TEST_CASE("a peer stays known after it has reset the connection") {
  in_a_block([] {
    const auto listener = csp::net::listen("127.0.0.1", 0);
    reset(csp::net::connect("127.0.0.1", listener.port()));
    CHECK(listener.accept().peer().host() == "127.0.0.1");

    const auto client = csp::net::connect("127.0.0.1", listener.port());
    reset(listener.accept());
    csp::take(csp::readable(client.fd()));
    CHECK(client.peer().port() == listener.port());
  });
}

TEST_CASE("both ends of a connection probe a silent peer after 15 seconds") {
  const connection link = connect_pair();
  for (const int fd : {link.near.fd(), link.far.fd()}) {
    CHECK(option_of(fd, SOL_SOCKET, SO_KEEPALIVE) == 1);
    CHECK(option_of(fd, IPPROTO_TCP, TCP_KEEPIDLE) == 15);
    CHECK(option_of(fd, IPPROTO_TCP, TCP_KEEPINTVL) == 15);
  }
}

TEST_CASE("a socket that is joined to itself is refused, and leaves the port free") {
  in_a_block([] {
    for (const std::string host : {"127.0.0.1", "127.0.0.1+127.0.0.1.test"}) {
      const int port = csp::net::listen("127.0.0.1", 0).port();
      std::error_code error;
      mocks::connects_from_target = true;
      CHECK(csp::net::connect(host, port, error).fd() == -1);
      CHECK(error == std::errc::connection_refused);
      csp::net::listen("127.0.0.1", port, error);
      CHECK_FALSE(error);
    }
  });
}

TEST_CASE("a lookup that fails without a reason is an error") {
  std::error_code error;
  CHECK(csp::net::resolve("failing.test", 9, error).empty());
  CHECK(error);
  CHECK_THROWS_AS(csp::net::connect("failing.test", 9), std::system_error);
  CHECK_THROWS_AS(csp::net::listen("failing.test", 0), std::system_error);
  CHECK_THROWS_AS(csp::net::bind_udp("failing.test", 0), std::system_error);
}

TEST_CASE("a lookup that is cancelled returns before the resolver does") {
  in_a_block([] {
    const auto lookup = csp::go([] { csp::net::resolve("slow.test", 9); });
    while (mocks::lookups_in_progress == 0) csp::sleep(200us);
    lookup.cancel();
    CHECK(ends_cancelled(lookup));
    CHECK(mocks::lookups_in_progress == 1);
    mocks::lookups_may_end = true;
  });
}

TEST_CASE("addresses that are silent or refuse do not keep a client from one that answers") {
  const auto good = csp::net::listen("127.0.0.1", 0);
  const silent_listener silent("127.0.0.2", good.port());
  in_a_block([&] {
    for (const std::string host :
         {"127.0.0.2+127.0.0.1.test", "127.0.0.3+127.0.0.2+127.0.0.1.test"})
      CHECK(csp::net::connect(host, good.port()).peer().host() == "127.0.0.1");

    std::error_code error;
    csp::net::connect("127.0.0.3+127.0.0.4.test", good.port(), error);
    CHECK(error == std::errc::connection_refused);
  });
}

TEST_CASE("accept passes over the failures of clients that were queued") {
  const auto listener = csp::net::listen("127.0.0.1", 0);
  for (const int error : {ENETDOWN, EPROTO, ENOPROTOOPT, EHOSTDOWN, ENONET, EHOSTUNREACH,
                          EOPNOTSUPP, ENETUNREACH, ECONNABORTED}) {
    const auto client = csp::net::connect("127.0.0.1", listener.port());
    mocks::accept_error = error;
    CHECK(listener.accept().fd() >= 0);
    CHECK(mocks::accept_error == 0);
  }
}
