// Waiting for other people's descriptors.

#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <atomic>

#include "support.hpp"

namespace {

/// Two connected descriptors that csp did not make.
struct foreign_pair {
  foreign_pair() { REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) == 0); }
  foreign_pair(const foreign_pair&) = delete;
  foreign_pair& operator=(const foreign_pair&) = delete;
  ~foreign_pair() {
    for (const int end : ends) close(end);
  }

  void send_byte() const { REQUIRE(write(ends[1], "x", 1) == 1); }

  std::array<int, 2> ends{};
};

void drain(int fd) {
  for (char data[4096]; read(fd, data, sizeof data) > 0;) {
  }
}

bool is_ready(const csp::receiver<csp::unit>& readiness) {
  return csp::poll(readiness).has_value();
}

}  // namespace

TEST_CASE("readable is ready for as long as there is data, and wakes every waiter") {
  in_a_block([] {
    const foreign_pair pair;
    const int fd = pair.ends[0];
    const auto early = csp::readable(fd);
    CHECK(csp::alts(early, csp::timer(1ms)).index() == 1);
    std::array<csp::task<bool>, 2> waiters;
    for (auto& each : waiters)
      each = csp::go([=] { return csp::take(csp::readable(fd)).has_value(); });
    await_parked(2);
    pair.send_byte();
    for (const auto& each : waiters) CHECK(*csp::take(each));
    CHECK((is_ready(early) && is_ready(csp::readable(fd))));
    drain(fd);
    const auto later = csp::readable(fd);
    CHECK(csp::alts(later, csp::timer(1ms)).index() == 1);
    shutdown(pair.ends[1], SHUT_WR);
    CHECK(csp::take(later));
  });
}

TEST_CASE("one descriptor is awaited in both directions at once") {
  in_a_block([] {
    const foreign_pair pair;
    const int fd = pair.ends[0];
    for (const std::string data(4096, 'x'); write(fd, data.data(), data.size()) > 0;) {
    }
    const auto room = csp::writable(fd);
    const auto data = csp::readable(fd);
    pair.send_byte();
    CHECK(csp::alts(room, data).index() == 1);
    CHECK_FALSE(is_ready(room));
    drain(pair.ends[1]);
    CHECK(csp::take(room));
  });
}

TEST_CASE("a number that is reused is watched afresh, even if the old file lives on") {
  in_a_block([] {
    const foreign_pair first;
    const foreign_pair second;
    const int number = dup(first.ends[0]);
    CHECK_FALSE(is_ready(csp::readable(number)));
    dup2(second.ends[0], number);
    const auto ready = csp::readable(number);
    first.send_byte();
    CHECK(csp::alts(ready, csp::timer(2ms)).index() == 1);
    second.send_byte();
    CHECK(csp::take(ready));
    close(number);
  });
}

TEST_CASE("a file is always ready, and what is not open is refused") {
  const int file = open("/dev/null", O_RDWR);
  CHECK((is_ready(csp::readable(file)) && is_ready(csp::writable(file))));
  close(file);
  for (const int bad : {file, -1, 1 << 30}) CHECK_THROWS_AS(csp::readable(bad), std::system_error);
}

TEST_CASE("readable works on csp's own sockets, beside their reads") {
  in_a_block([] {
    const connection link = connect_pair();
    char data[8];
    for (int round = 0; round < 3; ++round) {
      const auto ready = csp::readable(link.near.fd());
      CHECK(csp::alts(ready, csp::timer(1ms)).index() == 1);
      send_text(link.far, "ab");
      csp::take(ready);
      CHECK(link.near.read(data, sizeof data) == 2);
    }
    const auto never_sent = csp::readable(link.near.fd());
    link.near.close();
    CHECK(is_ready(never_sent));
  });
}

TEST_CASE("a close ends a wait for readable, however the two race") {
  const auto pool = one_thread();
  for (int round = 0; round < 3000; ++round) {
    const auto [near, far] = csp::net::socket_pair();
    std::atomic<bool> has_begun{false};
    const auto waiter = pool.go([fd = near.fd(), &has_begun] {
      has_begun = true;
      try {
        return csp::take(csp::readable(fd)).has_value();
      } catch (const std::system_error& error) {
        return error.code() == std::errc::bad_file_descriptor;
      }
    });
    while (!has_begun) std::this_thread::yield();
    for (std::atomic<int> delay{round % 200}; delay > 0;) --delay;
    near.close();
    REQUIRE(join(waiter));
  }
}

#ifndef CSP_TEST_THREAD_SANITIZER  // It lets no thread start after a fork.
TEST_CASE("a process's first wait needs no free descriptor") {
  CHECK(holds_in_a_child([] {
    const foreign_pair pair;
    const no_descriptors_left exhausted;
    const auto waiter = csp::go([&] { return csp::take(csp::readable(pair.ends[0])).has_value(); });
    await_parked();
    pair.send_byte();
    return join(waiter);
  }));
}
#endif
