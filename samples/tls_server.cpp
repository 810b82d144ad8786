// A TLS server that echoes what each client sends.
//
//   tls_server PORT CERTIFICATE KEY [IDLE_SECONDS]      try `openssl s_client 127.0.0.1:PORT`
#include <array>
#include <csp/tls.hpp>

#include "listen.hpp"

// A client has `patience` to shake hands, and then for each piece.
void echo(csp::net::socket socket, const csp::tls::context& settings,
          std::chrono::seconds patience) {
  const csp::tls::stream client =
      csp::with_timeout(patience, [&] { return csp::tls::accept(std::move(socket), settings); });
  std::array<char, 16384> data{};
  const auto echo_piece = [&] {
    const std::size_t size = client.read(data.data(), data.size());
    return client.write(data.data(), size);
  };
  while (csp::with_timeout(patience, echo_piece) != 0) {
  }
}

int main(int argc, char** argv) try {
  const auto port = argc == 4 || argc == 5 ? parse_number(argv[1]) : std::nullopt;
  const auto idle_seconds = argc == 5 ? parse_number(argv[4]) : 30;
  if (!port || !idle_seconds || *idle_seconds == 0) {
    std::cerr << "usage: tls_server PORT CERTIFICATE KEY [IDLE_SECONDS]\n";
    return 2;
  }
  const csp::tls::context settings = csp::tls::context().identity(argv[2], argv[3]);
  <!! go [&] {
    serve(*port, [&](csp::net::socket& socket) {
      echo(std::move(socket), settings, std::chrono::seconds(*idle_seconds));
    });
  };
} catch (const std::exception& error) {
  std::cerr << "tls_server: " << error.what() << '\n';
  return 1;
}
