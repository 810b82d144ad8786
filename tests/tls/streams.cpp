// TLS streams on loopback, against themselves, `openssl s_server`, `s_client` and curl.

#include "support.hpp"

namespace {

std::string refusal(const csp::tls::context& client, const csp::tls::context& server,
                    const std::string& host = "localhost") {
  const secure_connection attempt = shake_hands(client, server, host);
  CHECK(static_cast<bool>(attempt.server_error) == static_cast<bool>(attempt.client_error));
  return attempt.client_error ? attempt.client_error.message() : "none";
}

/// The bytes that came, and the error that ended them.
std::pair<std::string, std::error_code> read_to_end(const csp::tls::stream& stream) {
  std::string text;
  std::error_code error;
  char data[4096];
  while (const std::size_t count = stream.read(data, sizeof data, error)) text.append(data, count);
  return {text, error};
}

}  // namespace

TEST_CASE("one block reads a TLS stream while another writes it, and each way ends alone") {
  for (const auto& pool : {one_thread(), csp::scheduler::pool(3)}) {
    join(pool.go([] {
      const secure_connection link = secure_pair();
      const std::string bulk = bulk_text();
      csp::with_scope([&](csp::scope& blocks) {
        blocks.go([&] {
          send_text(link.client, bulk);
          link.client.shutdown_write();
        });
        blocks.go([&] {
          csp::io::copy(link.server, link.server);
          link.server.close();
        });
        CHECK((csp::io::reader(link.client).read_all() == bulk));
      });
    }));
  }
}

TEST_CASE("a client refuses a wrong name, an unknown issuer and an expired certificate") {
  in_a_block([] {
    auto issuer = authority::create();
    const csp::tls::context client = issuer.client();
    const csp::tls::context server = issuer.server("DNS:*.example.test,IP:127.0.0.1");
    for (const char* right : {"a.example.test", "A.example.test.", "127.0.0.1"})
      CHECK(refusal(client, server, right) == "none");
    for (const char* wrong : {"localhost", "example.test", "a.b.example.test", "subject"})
      CHECK(refusal(client, server, wrong) == "certificate refused: hostname mismatch");
    CHECK(refusal(client, server, "127.0.0.2") == "certificate refused: IP address mismatch");
    for (const char* malformed : {"", ".example.test"})
      CHECK(refusal(client, server, malformed) == "Invalid argument");

    CHECK(refusal(client, issuer.server("DNS:localhost", -1)) ==
          "certificate refused: certificate has expired");
    CHECK(refusal(csp::tls::default_context(), issuer.server()) ==
          "certificate refused: unable to get local issuer certificate");
    CHECK(contains(refusal(client, authority::create().server()), "certificate refused"));
  });
}

TEST_CASE("a server can demand a certificate of its clients") {
  auto issuer = authority::create();
  const auto server = issuer.server().trust(issuer.root()).verify_clients();
  CHECK(shake_hands(issuer.client(), server).server_error);
  const auto known = issuer.client().identity(issuer.issue("DNS:client"), issuer.key());
  CHECK_FALSE(shake_hands(known, server).server_error);
}

TEST_CASE("a file that is missing, or a key of another certificate, is an error that names it") {
  const auto issuer = authority::create();
  CHECK_THROWS_WITH(csp::tls::context().trust(issuer.root() + "?"),
                    ("csp: trust " + issuer.root() + "?: No such file or directory").c_str());
  CHECK_THROWS_AS(csp::tls::context().identity(issuer.root(), authority::create().key()),
                  std::system_error);
}

TEST_CASE("only a stream that its peer has ended gives an end, and any other is cut short") {
  in_a_block([] {
    for (const std::string ending : {"destructor", "exception", "lost connection"}) {
      CAPTURE(ending);
      secure_connection link = secure_pair();
      try {
        const csp::tls::stream server = std::move(link.server);
        send_text(server, "so far");
        if (ending == "exception") throw std::runtime_error("the rest is missing");
        if (ending == "lost connection") shutdown(server.fd(), SHUT_RDWR);
      } catch (const std::runtime_error&) {
        // The client must be able to tell.
      }
      const auto [text, error] = read_to_end(link.client);
      CHECK(text == "so far");
      CHECK((ending == "destructor" ? !error : error == csp::tls::errc::stream_truncated));
      CHECK(read_to_end(link.client).second == error);
    }
  });
}

TEST_CASE("after a record that does not decrypt, every call gives that error") {
  const secure_connection link = secure_pair();
  const std::string record = std::string("\x17\3\3\0\x20", 5) + std::string(32, 'z');
  REQUIRE(write(link.client.fd(), record.data(), record.size()) == 37);
  const std::error_code failure = read_to_end(link.server).second;
  CHECK(failure.category() == csp::tls::category());
  std::error_code error;
  link.server.write("x", 1, error);
  CHECK(error == failure);
  link.server.shutdown_write(error);
  CHECK(error == failure);
  CHECK(contains(read_to_end(link.client).second.message(), "bad record mac"));
}

TEST_CASE("handshakes, reads and writes can be cancelled, and the stream stays whole") {
  in_a_block([] {
    const auto silent = csp::net::listen("127.0.0.1", 0);
    CHECK(times_out(5ms, [&] { csp::tls::connect("127.0.0.1", silent.port()); }));

    const secure_connection link = secure_pair();
    const std::string text = numbered_text(16'000'000);
    cancel_once_parked([&] { receive_text(link.client, 1); });
    std::size_t sent = 0;
    cancel_once_parked([&] { link.server.write(text.data(), text.size(), sent); });
    const auto rest = csp::go([&] {
      send_text(link.server, text.substr(sent));
      link.server.close();
    });
    const auto [received, error] = read_to_end(link.client);
    CHECK((sent > 0 && received == text && !error));
    csp::take(rest);
  });
}

TEST_CASE("closing a TLS stream wakes its reader, and calls an unfinished write cut short") {
  in_a_block([] {
    const secure_connection link = secure_pair();
    const auto reader = csp::go([&] { return read_to_end(link.server).second; });
    cancel_once_parked([&] { send_text(link.server, bulk_text()); }, 1);
    link.server.close();
    CHECK(*csp::take(reader) == std::errc::bad_file_descriptor);
    CHECK(read_to_end(link.client).second == csp::tls::errc::stream_truncated);
  });
}

TEST_CASE("all that a cancelled write has counted arrives, with no further call") {
  in_a_block([] {
    const secure_connection link = secure_pair();
    const std::string text = numbered_text(16'000'000);
    std::size_t sent = 0;
    cancel_once_parked([&] { link.server.write(text.data(), text.size(), sent); });
    CHECK((receive_text(link.client, sent) == text.substr(0, sent)));
  });
}

TEST_CASE("a write that is cancelled before it begins is unfinished too") {
  in_a_block([] {
    const secure_connection link = secure_pair();
    send_text(link.server, "half");
    CHECK(times_out(0ms, [&] { send_text(link.server, "rest"); }));
    link.server.close();
    CHECK(read_to_end(link.client).second == csp::tls::errc::stream_truncated);
  });
}

TEST_CASE("a stream that is closed just as its reader starts ends cleanly") {
  auto issuer = authority::create();
  const csp::tls::context server = issuer.server("DNS:vault");
  const csp::tls::context client = issuer.client();
  for (int round = 0; round < 400; ++round) {
    auto ends = csp::net::socket_pair();
    secure_connection link;
    const auto accepting =
        csp::go([&] { link.server = csp::tls::accept(std::move(ends.first), server); });
    link.client = csp::tls::connect(std::move(ends.second), "vault", client);
    join(accepting);
    std::atomic<bool> has_started{false};
    const auto reader = csp::go([&] {
      has_started = true;
      read_to_end(link.server);
    });
    while (!has_started) std::this_thread::yield();
    const auto moment = std::chrono::steady_clock::now() + round % 60 * 250ns;
    while (std::chrono::steady_clock::now() < moment) continue;
    link.server.close();
    join(reader);
    CHECK_FALSE(read_to_end(link.client).second);
  }
}

TEST_CASE("TLS runs between simulated hosts, and a crash is no end of the stream") {
  auto issuer = authority::create();
  const csp::tls::context server = issuer.server("DNS:vault");
  const csp::tls::context client = issuer.client();
  const std::string text = numbered_text(300'000);
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    csp::simulate(seed, [&] {
      csp::simulated_host("vault", [&] {
        const auto listener = csp::net::listen("", 443);
        send_text(csp::tls::accept(listener.accept(), server), text);
        read_to_end(csp::tls::accept(listener.accept(), server));
      });
      const auto [received, error] = read_to_end(csp::tls::connect("vault", 443, client));
      CHECK((received == text && !error));
      const csp::tls::stream doomed = csp::tls::connect("vault", 443, client);
      csp::crash("vault");
      CHECK(read_to_end(doomed).second == std::errc::connection_reset);
    });
  }
}

TEST_CASE("a client talks to openssl s_server, in either version of TLS") {
  auto issuer = authority::create();
  for (const char* version : {"-tls1_2", "-tls1_3"}) {
    const csp::process server({"openssl", "s_server", "-accept", "127.0.0.1:0", "-rev", version,
                               "-cert", issuer.issue("DNS:localhost"), "-key", issuer.key()},
                              csp::process_options().out(csp::stdio::pipe).err(csp::stdio::null));
    csp::io::reader log(server.out());
    log.read_until("ACCEPT 127.0.0.1:");
    const auto stream =
        csp::tls::connect("localhost", std::stoi(log.read_line().value()), issuer.client());
    send_text(stream, "stressed\n");
    CHECK(csp::io::reader(stream).read_line() == "desserts");
  }
}

TEST_CASE("a server talks to openssl s_client and to curl") {
  auto issuer = authority::create();
  const csp::tls::context settings = issuer.server();
  const auto listener = csp::net::listen("127.0.0.1", 0);
  const std::string place = "127.0.0.1:" + std::to_string(listener.port());
  const std::vector<std::string> clients[] = {
      {"openssl", "s_client", "-quiet", "-verify_return_error", "-CAfile", issuer.root(), place},
      {"curl", "-qisS", "--noproxy", "*", "--cacert", issuer.root(), "https://" + place}};
  // It has no length, so its end is the end of the TLS stream.
  const std::string answer = "HTTP/1.0 200 OK\r\n\r\n" + numbered_text(1'000'000);
  for (const auto& command : clients) {
    const auto server = csp::go([&] {
      const auto stream = csp::tls::accept(listener.accept(), settings);
      csp::io::reader(stream).read_until("\r\n\r\n");
      send_text(stream, answer);
    });
    const auto result = csp::run_process(command, {}, "GET / HTTP/1.0\r\n\r\n");
    CHECK_MESSAGE((result.status == 0 && result.out == answer), result.err);
    join(server);
  }
}
