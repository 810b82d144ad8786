// TLS through OpenSSL: a server that echoes what each client sends.
//
//   tls_server PORT CERTIFICATE KEY      try `openssl s_client -connect 127.0.0.1:PORT`
//
// OpenSSL reads and writes the socket's descriptor itself, and says when it would have blocked.
#include <openssl/err.h>
#include <openssl/ssl.h>

#include <array>
#include <csp/net.hpp>
#include <memory>

#include "listen.hpp"

// Repeats an OpenSSL call until it has ended, and gives its result.
template <class Call>
int finish(SSL* session, Call call) {
  for (;;) {
    ERR_clear_error();  // The errors are the thread's, and a park may have changed the thread.
    const int result = call();
    switch (SSL_get_error(session, result)) {
      case SSL_ERROR_WANT_READ: <! csp::readable(SSL_get_fd(session)); break;
      case SSL_ERROR_WANT_WRITE: <! csp::writable(SSL_get_fd(session)); break;
      default: return result;
    }
  }
}

void echo(SSL_CTX* context, const csp::net::socket& socket) {
  const std::unique_ptr<SSL, decltype(&SSL_free)> owned(SSL_new(context), &SSL_free);
  SSL* const session = owned.get();
  if (session == nullptr || SSL_set_fd(session, socket.fd()) != 1) return;
  if (finish(session, [&] { return SSL_accept(session); }) != 1) return;
  for (std::array<char, 4096> data{};;) {
    const int size = finish(session, [&] { return SSL_read(session, data.data(), data.size()); });
    if (size <= 0 || finish(session, [&] { return SSL_write(session, data.data(), size); }) <= 0)
      break;
  }
  SSL_shutdown(session);
}

int main(int argc, char** argv) try {
  const auto port = argc == 4 ? parse_number(argv[1]) : std::nullopt;
  if (!port) {
    std::cerr << "usage: tls_server PORT CERTIFICATE KEY\n";
    return 2;
  }
  const std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)> context(SSL_CTX_new(TLS_server_method()),
                                                                  &SSL_CTX_free);
  if (!context || SSL_CTX_use_certificate_chain_file(context.get(), argv[2]) != 1 ||
      SSL_CTX_use_PrivateKey_file(context.get(), argv[3], SSL_FILETYPE_PEM) != 1) {
    ERR_print_errors_fp(stderr);
    return 1;
  }
  static_cast<void>(std::signal(SIGPIPE, SIG_IGN));  // OpenSSL's own writes would raise it.
  const front_door door(*port);
  <!! go [&] {
    csp::with_scope([&](csp::scope& clients) {
      while (auto socket = door.next()) clients.go(echo, context.get(), std::move(*socket));
      clients.cancel();
    });
  };
  std::cout << "stopped\n";
} catch (const std::exception& error) {
  std::cerr << "tls_server: " << error.what() << '\n';
  return 1;
}
