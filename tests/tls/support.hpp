#ifndef CSP_TESTS_TLS_SUPPORT_HPP
#define CSP_TESTS_TLS_SUPPORT_HPP

#include <csp/process.hpp>
#include <csp/tls.hpp>

#include "streams/support.hpp"

/// An authority, and the certificates that it has issued, made by the `openssl` command.
class authority {
 public:
  static authority create() {
    authority made;
    openssl({"req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=authority", "-keyout",
             made.key(), "-out", made.root()});
    return made;
  }

  std::string root() const { return *files_ / "root"; }
  /// Every certificate has the same key.
  std::string key() const { return *files_ / "key"; }

  /// Gives its file. It has expired if `days` is negative.
  std::string issue(const std::string& names, int days = 1) {
    const std::string path = *files_ / std::to_string(++issued_);
    openssl({"req", "-new", "-key", key(), "-subj", "/CN=subject", "-addext",
             "subjectAltName=" + names, "-out", path});
    openssl({"x509", "-req", "-in", path, "-CA", root(), "-CAkey", key(), "-copy_extensions",
             "copy", "-days", std::to_string(days), "-out", path});
    return path;
  }

  csp::tls::context server(const std::string& names = "DNS:localhost,IP:127.0.0.1", int days = 1) {
    return csp::tls::context().identity(issue(names, days), key());
  }
  csp::tls::context client() const { return csp::tls::context().trust(root()); }

 private:
  static void openssl(std::vector<std::string> arguments) {
    arguments.insert(arguments.begin(), "openssl");
    const csp::process_result result = csp::run_process(arguments);
    REQUIRE_MESSAGE(result.status == 0, result.err);
  }

  std::unique_ptr<scratch_directory> files_ = std::make_unique<scratch_directory>();
  int issued_ = 0;
};

struct secure_connection {
  csp::tls::stream client;
  csp::tls::stream server;
  std::error_code client_error;
  std::error_code server_error;
};

inline secure_connection shake_hands(const csp::tls::context& client,
                                     const csp::tls::context& server,
                                     const std::string& host = "localhost") {
  connection link = connect_pair();
  secure_connection made;
  const auto accepting = csp::go(
      [&] { made.server = csp::tls::accept(std::move(link.far), server, made.server_error); });
  made.client = csp::tls::connect(std::move(link.near), host, client, made.client_error);
  csp::take(accepting);
  return made;
}

inline secure_connection secure_pair() {
  auto issuer = authority::create();
  const csp::tls::context server = issuer.server();
  secure_connection made = shake_hands(issuer.client(), server);
  REQUIRE((!made.client_error && !made.server_error));
  return made;
}

#endif  // CSP_TESTS_TLS_SUPPORT_HPP
