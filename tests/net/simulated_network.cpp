// What only a simulated network has: hosts, faults, and choices that a seed decides.

#include <algorithm>
#include <csp/io.hpp>
#include <csp/process.hpp>
#include <set>

#include "support.hpp"
#include "system_mocks.hpp"

namespace {

template <class Test>
void under_seeds(const Test& test) {
  const captured_reports reports;
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    CAPTURE(seed);
    csp::simulate(seed, [&] { test(); });
  }
  CHECK(reports.count() == 0);
}

void serve_echo() {
  const auto listener = csp::net::listen("", 7);
  for (;;) {
    csp::go([client = listener.accept()] {
      std::error_code error;
      char data[64];
      while (const std::size_t count = client.read(data, sizeof data, error))
        client.write(data, count, error);
    });
  }
}

std::error_code connect_error(const std::string& host, int port = 7) {
  std::error_code error;
  csp::net::connect(host, port, error);
  return error;
}

/// The size and the time of each read of one long write.
std::string story_of_a_write() {
  const auto start = csp::now();
  const connection link = connect_pair();
  send_text(link.near, std::string(50'000, 'x'));
  link.near.close();
  std::string story;
  std::string room(5000, '\0');
  while (const std::size_t count = link.far.read(room.data(), room.size()))
    story += std::to_string(count) + '@' + std::to_string((csp::now() - start) / 1us) + ' ';
  return story;
}

/// Which of the letters, sent as one datagram each, arrive.
std::string arrivals_of(const std::string& letters, const csp::net::udp_socket& from,
                        const csp::net::udp_socket& to, const std::string& host) {
  for (const char& letter : letters)
    from.send_to(&letter, 1, csp::net::resolve(host, to.port()).front());
  std::string arrived;
  csp::net::address sender;
  for (char letter = 0; !times_out(1s, [&] { to.receive_from(&letter, 1, sender); });)
    arrived += letter;
  return arrived;
}

template <class Call>
std::string refusal_of(const Call& call) {
  try {
    csp::simulate(1, [&] { call(); });
  } catch (const std::logic_error& error) {
    return error.what();
  }
  return "none";
}

}  // namespace

TEST_CASE("a seed decides the delays and the sizes of reads, and no real socket is touched") {
  const int connects_before = mocks::connect_calls;
  const no_descriptors_left exhausted;
  std::set<std::string> stories;
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    const std::string story = csp::simulate(seed, [] { return story_of_a_write(); });
    CHECK(csp::simulate(seed, [] { return story_of_a_write(); }) == story);
    stories.insert(story);
  }
  CHECK(stories.size() == 20);
  CHECK(mocks::connect_calls == connects_before);
}

TEST_CASE("some seeds give short writes and reads, and lose or reorder datagrams") {
  std::set<std::string> seen;
  under_seeds([&] {
    const auto ends = csp::net::socket_pair();
    char data[10] = {};
    const std::size_t sent = ends.first.write_some(data, sizeof data);
    seen.insert(sent < sizeof data ? "short write" : "whole write");
    seen.insert(ends.second.read(data, sizeof data) < sent ? "short read" : "whole read");

    const std::string letters = "abcdefghijklmnopqrstuvwxyz";
    const auto udp = csp::net::bind_udp("127.0.0.1", 0);
    const std::string arrived = arrivals_of(letters, udp, udp, "localhost");
    seen.insert(arrived.size() < letters.size() ? "loss" : "no loss");
    if (!std::is_sorted(arrived.begin(), arrived.end())) seen.insert("reordering");
  });
  CHECK(seen.size() == 7);
}

TEST_CASE("each host has a name, an address, and its own ports and loopback") {
  under_seeds([] {
    const auto serve_name = [](const std::string& name) {
      const auto listener = csp::net::listen(name, 80);
      const auto local = csp::net::listen("127.0.0.1", 81);
      const auto client = listener.accept();
      send_text(client, name);
      return client.peer().host();
    };
    const auto first = csp::simulated_host("first", [=] { return serve_name("first"); });
    const auto second = csp::simulated_host("second", [=] { return serve_name("second"); });
    CHECK(connect_error("first", 81) == std::errc::connection_refused);
    CHECK(connect_error("localhost", 81) == std::errc::connection_refused);
    CHECK(connect_error("third").category().name() == std::string("getaddrinfo"));
    CHECK(connect_error("127.0.0.1+127.0.0.2.test").category().name() ==
          std::string("getaddrinfo"));
    CHECK(receive_text(csp::net::connect("first", 80), 10) == "first");
    csp::simulated_host("first", [] { csp::go([] { csp::net::connect("second", 80); }); });
    CHECK(csp::take(first) == csp::net::resolve("main", 0).front().host());
    CHECK(csp::take(second) == csp::net::resolve("first", 0).front().host());
  });
}

TEST_CASE(
    "a partition stalls connections and loses datagrams, and after a heal nothing is missing") {
  under_seeds([] {
    csp::simulated_host("server", serve_echo);
    const auto far_udp =
        *csp::take(csp::simulated_host("server", [] { return csp::net::bind_udp("", 0); }));
    const auto client = csp::net::connect("server", 7);
    send_text(client, "in flight, ");
    csp::partition("server", "main");
    send_text(client, "held");
    const auto connecting = csp::go([] { return connect_error("server"); });
    CHECK(times_out(10s, [&] { receive_text(client, 1); }));
    CHECK(arrivals_of("lost", csp::net::bind_udp("", 0), far_udp, "server").empty());
    CHECK_FALSE(*csp::take(csp::simulated_host("other", [] { return connect_error("server"); })));
    CHECK_FALSE(connecting.done());

    csp::heal("main", "server");
    CHECK(receive_text(client, 15) == "in flight, held");
    CHECK_FALSE(*csp::take(connecting));
    csp::sleep(1h);
    send_text(client, "alive");
    CHECK(receive_text(client, 5) == "alive");
    csp::crash("server");
  });
}

TEST_CASE("across a partition that lasts, connecting and connections time out as TCP's do") {
  under_seeds([] {
    csp::simulated_host("server", serve_echo);
    const auto client = csp::net::connect("server", 7);
    const auto start = csp::now();
    csp::partition("main", "server");
    CHECK(connect_error("server") == std::errc::timed_out);
    CHECK(csp::now() - start == 127s);
    CHECK(read_error(client) == std::errc::timed_out);
    CHECK(csp::now() - start == 150s);
    csp::crash("server");
  });
}

TEST_CASE("a crash ends every block of a host and resets its connections, and it can start again") {
  under_seeds([] {
    std::error_code last_words;
    const auto bystander = csp::simulated_host("bystander", serve_echo);
    const auto server = csp::simulated_host("server", [&] {
      try {
        serve_echo();
      } catch (const csp::cancelled&) {
        last_words = connect_error("bystander");
        throw;
      }
    });
    const auto client = csp::net::connect("server", 7);
    send_text(client, "x");
    CHECK(receive_text(client, 1) == "x");
    csp::crash("server");
    CHECK(read_error(client) == std::errc::connection_reset);
    CHECK(ends_cancelled(server));
    CHECK(last_words == std::errc::network_down);
    CHECK(connect_error("server") == std::errc::connection_refused);
    CHECK_FALSE(bystander.done());

    csp::simulated_host("server", serve_echo);
    CHECK_FALSE(connect_error("server"));
    for (const char* host : {"server", "bystander"}) csp::crash(host);
  });
}

TEST_CASE("a read that nobody will answer is a deadlock, and a socket ends with its simulation") {
  CHECK_THROWS_AS(csp::simulate(1, [] { receive_text(connect_pair().near, 1); }), csp::deadlock);
  const connection left = csp::simulate(1, [] { return connect_pair(); });
  CHECK(read_error(left.near) == std::errc::bad_file_descriptor);
  csp::simulate(1, [&] {
    const connection same_numbers = connect_pair();
    left.near.close();
    CHECK(same_numbers.near.fd() >= 0);
  });
}

TEST_CASE("a wait for what is outside the simulation is refused by name, even if it is ready") {
  const connection real = connect_pair();
  send_text(real.far, "ready");
  const csp::io::descriptor device(open("/dev/zero", O_RDWR));
  CHECK(refusal_of([&] { receive_text(real.near, 1); }) ==
        "csp: a simulation cannot wait for a socket that it did not make, which is outside it");
  CHECK(contains(refusal_of([&] { csp::readable(real.near.fd()); }), "the real descriptor"));
  CHECK(contains(refusal_of([&] { receive_text(device, 1); }), "a pipe or terminal"));
  CHECK(contains(refusal_of([] { csp::signals({SIGUSR1}); }), "a signal"));
  CHECK(contains(refusal_of([] { csp::run_process({"true"}); }), "another program"));
  CHECK(refusal_of([&] { send_text(device, bulk_text()); }) == "none");
}

TEST_CASE("files and simulated sockets copy to each other") {
  const scratch_directory scratch;
  const std::string text = numbered_text(600'000);
  send_text(csp::io::file::create(scratch / "from"), text);
  csp::simulate(1, [&] {
    const connection link = connect_pair();
    const auto sending = csp::go([&] {
      csp::io::copy(csp::io::file::open(scratch / "from"), link.near);
      link.near.close();
    });
    csp::io::copy(link.far, csp::io::file::create(scratch / "to"));
    csp::take(sending);
    CHECK((csp::io::reader(csp::io::file::open(scratch / "to")).read_all() == text));
  });
}

TEST_CASE("a host's name that is misspelt or impossible does not pass unnoticed") {
  CHECK_THROWS_AS(csp::simulated_host("outside", [] {}), std::logic_error);
  CHECK(
      contains(refusal_of([] { csp::crash("sevrer"); }), "no simulated_host is named \"sevrer\""));
  CHECK(contains(refusal_of([] { csp::heal("main", "sevrer"); }), "sevrer"));
  CHECK(contains(refusal_of([] { csp::crash("main"); }), "cannot crash"));
  for (const char* name : {"", "localhost", "127.0.0.1"})
    CHECK(contains(refusal_of([=] { csp::simulated_host(name, [] {}); }), "cannot name"));
  const captured_reports reports;
  csp::simulate(1, [] { csp::partition("main", "sevrer"); });
  CHECK(reports.count("sevrer") == 1);
}
