// Real sockets on loopback. The tests wait for events, never for time to pass.

#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>

#include "support.hpp"

namespace {

namespace net = csp::net;

class detaching_executor final : public csp::executor {
 public:
  void execute(csp::job step) noexcept override { std::thread(step).detach(); }
};

}  // namespace

TEST_CASE(
    "blocks read and write one socket at once and half-close it, on every kind of scheduler") {
  static detaching_executor executor;
  const auto test = [] { return exchanges_bulk(connect_pair()); };
  CHECK(join(one_thread().go([=] { return test(); })));
  CHECK(join(csp::scheduler::pool(4).go([=] { return test(); })));
  CHECK(join(csp::scheduler(executor).go([=] { return test(); })));
  CHECK(test());

  csp::chan<csp::unit> wakeups(csp::dropping(1));
  const auto wake = [](void* target) {
    csp::offer(*static_cast<csp::chan<csp::unit>*>(target), {});
  };
  csp::manual_scheduler loop(wake, &wakeups);
  const auto task = loop.go([=] { return test(); });
  while (!task.done()) {
    if (!loop.run() && !task.done()) csp::take_blocking(wakeups);
  }
  CHECK(join(task));
}

TEST_CASE("many connections trade small messages while workers sleep and wake") {
  const auto pool = csp::scheduler::pool(3);
  std::vector<csp::task<int>> clients(20);
  for (auto& client : clients) {
    client = pool.go([] {
      const connection link = connect_pair();
      const auto echo = csp::go([&] { echo_until_end(link.far); });
      int right = 0;
      for (int i = 0; i < 200; ++i) {
        const std::string text = std::to_string(i);
        send_text(link.near, text);
        right += receive_text(link.near, text.size()) == text ? 1 : 0;
        if (i % 16 == 0) csp::sleep(100us);
      }
      link.near.shutdown_write();
      csp::take(echo);
      return right;
    });
  }
  for (const auto& client : clients) CHECK(join(client) == 200);
}

TEST_CASE("a read that finds data and the end together gives both") {
  in_a_block([] {
    const connection link = connect_pair();
    const auto reader = csp::go([&] { return receive_text(link.near, 100); });
    await_parked();
    send_text(link.far, "last words");
    link.far.close();
    CHECK(csp::take(reader) == "last words");
  });
}

TEST_CASE("a reset is an error for a parked reader and for a writer, and raises no SIGPIPE") {
  in_a_block([] {
    const connection link = connect_pair();
    const auto reader = csp::go([&] { return read_error(link.near); });
    await_parked();
    reset(link.far);
    CHECK(*csp::take(reader) == std::errc::connection_reset);
    std::error_code error;
    CHECK(link.near.write("x", 1, error) == 0);
    CHECK(error == std::errc::broken_pipe);
    CHECK_THROWS_AS(send_text(link.near, "x"), std::system_error);
  });
}

TEST_CASE("closing wakes whoever is parked, who never touches the number's next owner") {
  in_a_block([] {
    auto link = std::make_unique<connection>(connect_pair());
    const net::listener listener = net::listen("127.0.0.1", 0);
    const std::string bulk = bulk_text();
    const int number = link->near.fd();
    std::error_code write_error;
    std::error_code accept_error;
    const auto reader = csp::go([&] { return read_error(link->near); });
    const auto writer =
        csp::go([&] { return link->near.write(bulk.data(), bulk.size(), write_error); });
    const auto acceptor = csp::go([&] { return listener.accept(accept_error).fd(); });
    await_parked(3);
    link->near.close();
    CHECK(link->near.fd() == -1);
    const net::udp_socket successor = net::bind_udp("127.0.0.1", 0);
    const net::udp_socket second = net::bind_udp("127.0.0.1", 0);
    const net::udp_socket& heir = successor.fd() == number ? successor : second;
    REQUIRE(heir.fd() == number);
    link.reset();  // Its second close must spare the heir.
    listener.close();
    heir.send_to("mine", 4, net::resolve("127.0.0.1", heir.port())[0]);
    CHECK(*csp::take(reader) == std::errc::bad_file_descriptor);
    CHECK(*csp::take(writer) < bulk.size());
    CHECK(write_error == std::errc::bad_file_descriptor);
    CHECK(csp::take(acceptor) == -1);
    CHECK(accept_error == std::errc::bad_file_descriptor);
    char data[8];
    net::address sender;
    CHECK(heir.receive_from(data, sizeof data, sender) == 4);
  });
}

TEST_CASE("each of several acceptors gets one of a burst of clients") {
  in_a_block([] {
    constexpr int count = 4;
    const net::listener listener = net::listen("127.0.0.1", 0);
    for (int round = 0; round < 50; ++round) {
      std::vector<csp::task<bool>> acceptors;
      std::vector<csp::task<net::socket>> clients;
      for (int i = 0; i < count; ++i) {
        acceptors.push_back(csp::go([&] { return listener.accept().fd() >= 0; }));
        clients.push_back(csp::go([&] { return net::connect("127.0.0.1", listener.port()); }));
      }
      for (const auto& each : acceptors) CHECK(*csp::take(each));
      for (const auto& each : clients) csp::take(each);
    }
  });
}

TEST_CASE("a close may race with reads on other threads") {
  const auto pool = csp::scheduler::pool(3);
  for (int round = 0; round < 200; ++round) {
    const connection link = connect_pair();
    const auto reader = pool.go([&] { return read_error(link.near); });
    if (round % 2 == 0) std::this_thread::yield();
    link.near.close();
    const connection next = connect_pair();
    send_text(next.far, "x");
    CHECK(join(reader) == std::errc::bad_file_descriptor);
    CHECK(receive_text(next.near, 1) == "x");
  }
}

TEST_CASE("reads that are cancelled or time out lose no byte, and leave a write alone") {
  join(csp::scheduler::pool(2).go([] {
    const connection link = connect_pair();
    const std::string bulk = bulk_text();
    const auto parked_write = csp::go([&] { send_text(link.near, bulk); });
    std::string sent;
    const auto writer = csp::go([&] {
      for (int i = 0; i < 1000; ++i) {
        const std::string piece = std::to_string(i) + ' ';
        sent += piece;
        send_text(link.far, piece);
        if (i % 10 == 0) csp::sleep(50us);
      }
      link.far.shutdown_write();
    });
    std::string received;
    int interruptions = 0;
    for (std::size_t round = 0, got = 1; got != 0; ++round) {
      char data[50];
      const auto reader = csp::go([&] {
        const auto limit = csp::scope_options().timeout(round % 4 == 0 ? 0s : 1h);
        return csp::with_scope(limit,
                               [&](csp::scope&) { return link.near.read(data, sizeof data); });
      });
      csp::yield();
      if (round % 4 == 1) reader.cancel();
      try {
        got = *csp::take(reader);
        received.append(data, got);
      } catch (const csp::cancelled&) {
        ++interruptions;
      } catch (const csp::timed_out&) {
        ++interruptions;
      }
    }
    csp::take(writer);
    CHECK(received == sent);
    CHECK(interruptions > 0);
    const bool is_intact = receive_text(link.far, bulk.size()) == bulk;
    CHECK(is_intact);
    csp::take(parked_write);
  }));
}

TEST_CASE("a cancelled write tells how much it sent") {
  in_a_block([] {
    const connection link = connect_pair();
    const std::string bulk = bulk_text();
    std::size_t sent = 0;
    const auto writer = csp::go([&] { link.near.write(bulk.data(), bulk.size(), sent); });
    await_parked();
    writer.cancel();
    CHECK_THROWS_AS(csp::take(writer), csp::cancelled);
    link.near.shutdown_write();
    CHECK(sent > 0);
    CHECK(receive_text(link.far, bulk.size()).size() == sent);
  });
}

TEST_CASE("neither a socket that is always ready nor busy blocks starve another socket") {
  for (const bool hog_uses_sockets : {false, true}) {
    in_a_block([=] {
      const connection quiet = connect_pair();
      const connection busy = connect_pair();
      const auto reader = csp::go([&] { return receive_text(quiet.near, 1); });
      await_parked();
      send_text(quiet.far, "x");
      const csp::chan<int> sink(csp::sliding(1));
      while (!reader.done()) hog_uses_sockets ? send_text(busy.near, "") : void(csp::put(sink, 1));
      CHECK(csp::take(reader) == "x");
    });
  }
}

TEST_CASE("a loop that swallows the cancellation of each socket call starves no other block") {
  in_a_block([] {
    const connection link = connect_pair();
    bool may_stop = false;
    const auto stubborn = csp::go([&] {
      while (!may_stop) {
        try {
          receive_text(link.near, 1);
        } catch (...) {
          // The next call throws again.
        }
      }
    });
    await_parked();
    stubborn.cancel();
    csp::sleep(1ms);
    may_stop = true;
    CHECK(csp::take(stubborn));
  });
}

TEST_CASE("a socket is served while other workers compute or are pinned") {
  for (const auto& pool : {csp::scheduler::pool(2, 2), csp::scheduler::pool(1, 0, 1)}) {
    const connection link = connect_pair();
    std::atomic<int> stage{0};
    const auto computing = pool.go([&] {
      receive_text(link.far, 1);
      for (stage = 1; stage != 2;) {
      }
    });
    const auto reader = pool.go([&] {
      receive_text(link.near, 1);
      stage = 2;
    });
    await_parked(2);
    send_text(link.near, "x");
    eventually([&] { return stage == 1; });
    send_text(link.far, "x");
    join(reader);
    join(computing);
  }
  const captured_reports reports;
  const connection link = connect_pair();
  const auto pinned = csp::scheduler::pool(1).go([&] {
    void (*volatile wait)(int) = [](int fd) { csp::take_blocking(csp::readable(fd)); };
    wait(link.near.fd());
  });
  await_parked();
  send_text(link.far, "x");
  join(pinned);
  CHECK(reports.count("pinned") == 1);
}

TEST_CASE("a pool that computes holds up no other pool's wait for the same socket") {
  const std::string bulk = bulk_text();
  for (const bool waits_the_same_way : {false, true}) {
    const connection link = connect_pair();
    const auto busy_pool = one_thread();
    const auto first = busy_pool.go([&] {
      waits_the_same_way ? void(csp::take(csp::readable(link.near.fd())))
                         : send_text(link.near, bulk);
    });
    await_parked();
    const auto reader = one_thread().go([&] { return receive_text(link.near, 1); });
    await_parked(2);
    std::atomic<bool> is_computing{false};
    const auto computing = busy_pool.go([&] {
      for (is_computing = true; !reader.done();) std::this_thread::yield();
    });
    eventually([&] { return is_computing.load(); });
    send_text(link.far, "x");
    CHECK(join(reader) == "x");
    join(computing);
    if (!waits_the_same_way) receive_text(link.far, bulk.size());
    join(first);
  }
}

TEST_CASE("two pools read and write one socket at once") {
  const connection link = connect_pair();
  const std::string bulk = bulk_text();
  const auto writer = one_thread().go([&] {
    send_text(link.near, bulk);
    link.near.shutdown_write();
  });
  const auto echo = one_thread().go([&] { echo_until_end(link.far); });
  CHECK(join(one_thread().go([&] { return receive_text(link.near, bulk.size() + 1) == bulk; })));
  join(writer);
  join(echo);
}

TEST_CASE("a socket moves between pools, and outlives them") {
  const connection link = connect_pair();
  for (int round = 0; round < 20; ++round) {
    const auto reader = one_thread().go([&] { return receive_text(link.near, 1); });
    await_parked();
    send_text(link.far, "x");
    CHECK(join(reader) == "x");
  }
  const auto ready = join(one_thread().go([&] { return csp::readable(link.near.fd()); }));
  csp::sleep(2ms);  // Either way round is right, but the pool is more likely gone by now.
  send_text(link.far, "x");
  CHECK(csp::take(ready));
}

TEST_CASE(
    "several blocks accept from one listener, and running out of descriptors loses no client") {
  in_a_block([] {
    const net::listener listener = net::listen("127.0.0.1", 0);
    std::vector<csp::task<net::socket>> acceptors(3);
    for (auto& each : acceptors) each = csp::go([&] { return listener.accept(); });
    await_parked(3);
    std::vector<net::socket> clients(4);
    for (auto& client : clients) client = net::connect("127.0.0.1", listener.port());
    for (const auto& each : acceptors) CHECK(csp::take(each)->peer().host() == "127.0.0.1");

    std::error_code accept_error;
    std::error_code connect_error;
    {
      const no_descriptors_left exhausted;
      listener.accept(accept_error);
      net::connect("127.0.0.1", listener.port(), connect_error);
    }
    CHECK(accept_error == std::errc::too_many_files_open);
    CHECK(connect_error == std::errc::too_many_files_open);
    send_text(listener.accept(), "at last");
    CHECK(receive_text(clients.back(), 100) == "at last");
  });
}

TEST_CASE("a pool's first wait needs no free descriptor") {
  const connection link = connect_pair();
  const auto pool = one_thread();
  const no_descriptors_left exhausted;
  const auto reader = pool.go([&] { return receive_text(link.near, 1); });
  await_parked();
  send_text(link.far, "x");
  CHECK(join(reader) == "x");
}

TEST_CASE("hosts are names, IPv4 or IPv6, and errors say what failed") {
  in_a_block([] {
    const net::listener named = net::listen("localhost", 0);
    const int port = named.port();
    CHECK(net::connect("localhost", port).peer() == net::resolve("127.0.0.1", port)[0]);
    const std::string place = "127.0.0.1:" + std::to_string(port);
    CHECK_THROWS_WITH(net::listen("127.0.0.1", port),
                      ("csp: listen on " + place + ": Address already in use").c_str());
    named.close();
    CHECK_THROWS_WITH(net::connect("127.0.0.1", port),
                      ("csp: connect to " + place + ": Connection refused").c_str());

    std::error_code error;
    for (const int bad : {-1, 65'536}) {
      CHECK(net::connect("127.0.0.1", bad, error).fd() == -1);
      CHECK(error == std::errc::invalid_argument);
    }
    // The resolver refuses an empty label without asking any server.
    CHECK(net::resolve("no..name", 1, error).empty());
    CHECK(error.category().name() == std::string("getaddrinfo"));
    CHECK(net::resolve("", 80).size() == 2);
    CHECK(read_error(net::socket()) == std::errc::bad_file_descriptor);

    const net::listener six = net::listen("::1", 0, error);
    if (error) return;  // This system has no IPv6.
    CHECK(net::connect("::1", six.port()).peer().host() == "::1");
  });
}

#ifndef CSP_TEST_THREAD_SANITIZER  // It lets no thread start after a fork.
TEST_CASE("a forked child accepts from its parent's listener") {
  const net::listener listener = net::listen("127.0.0.1", 0);
  const auto waited = csp::go([&] { listener.accept(); });
  await_parked();
  waited.cancel();
  CHECK_THROWS_AS(join(waited), csp::cancelled);
  const pid_t child = fork();
  if (child == 0) {
    join(csp::go([&] { send_text(listener.accept(), "from the child"); }));
    _exit(0);
  }
  CHECK(receive_text(net::connect("127.0.0.1", listener.port()), 100) == "from the child");
  waitpid(child, nullptr, 0);
}
#endif
