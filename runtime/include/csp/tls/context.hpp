#ifndef CSP_TLS_CONTEXT_HPP
#define CSP_TLS_CONTEXT_HPP

#include <openssl/ssl.h>

#include <memory>
#include <mutex>
#include <stdexcept>
#include <string>
#include <system_error>

#include <csp/tls/error.hpp>

namespace csp::tls {

/// Whom to trust, and who to be. It is a copyable handle: set it up first, and then share it among
/// any number of streams. It allows TLS 1.2 and later. Its members throw std::system_error.
class context {
 public:
  /// A client with it verifies the server's name, and its chain against the system's authorities.
  context() {
    ERR_clear_error();
    SSL_CTX* const made = SSL_CTX_new(TLS_method());
    check(made != nullptr, "make a TLS context");
    state_->native.reset(made);
    if (SSL_CTX_get_min_proto_version(made) < TLS1_2_VERSION)
      SSL_CTX_set_min_proto_version(made, TLS1_2_VERSION);
    // With renegotiation, a write could need to read.
    SSL_CTX_set_options(made, SSL_OP_NO_RENEGOTIATION);
    SSL_CTX_set_mode(made, SSL_MODE_RELEASE_BUFFERS);
    // A client that only writes would close with tickets unread, and so reset the connection.
    SSL_CTX_set_num_tickets(made, 0);
    // OpenSSL would otherwise ask on the terminal for the password of an encrypted key.
    SSL_CTX_set_default_passwd_cb(made, [](char*, int, int, void*) { return 0; });
  }

  /// Trusts the authorities in a PEM file, in place of the system's. Further calls add to them.
  context& trust(const std::string& path) {
    state_->has_own_authorities = true;
    if (state_->has_systems_authorities)
      throw std::logic_error("csp: trust() must come before the context's first connection");
    check(SSL_CTX_load_verify_file(native_handle(), path.c_str()) == 1, "trust " + path);
    return *this;
  }

  /// Presents this chain of certificates. Both are PEM files.
  context& identity(const std::string& chain, const std::string& key) {
    check(SSL_CTX_use_certificate_chain_file(native_handle(), chain.c_str()) == 1,
          "use the certificate " + chain);
    check(SSL_CTX_use_PrivateKey_file(native_handle(), key.c_str(), SSL_FILETYPE_PEM) == 1 &&
              SSL_CTX_check_private_key(native_handle()) == 1,
          "use the key " + key);
    return *this;
  }

  /// Makes a server refuse a client that has no certificate from the authorities of trust().
  context& verify_clients() {
    if (!state_->has_own_authorities)
      throw std::logic_error("csp: verify_clients() needs trust() to name their authority first");
    SSL_CTX_set_verify(native_handle(), SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
    // Without one, OpenSSL fails a client that tries to resume a session.
    constexpr unsigned char id[] = "csp";
    SSL_CTX_set_session_id_context(native_handle(), id, sizeof id);
    return *this;
  }

  /// For whatever else OpenSSL can set, such as ALPN.
  SSL_CTX* native_handle() const noexcept { return state_->native.get(); }

  /// Reading the system's authorities takes milliseconds, so it waits for the first client.
  void csp_prepare_for_client() const {
    std::call_once(state_->prepared, [&] {
      state_->has_systems_authorities = !state_->has_own_authorities;
      if (state_->has_systems_authorities) SSL_CTX_set_default_verify_paths(native_handle());
    });
  }

 private:
  struct state {
    std::unique_ptr<SSL_CTX, void (*)(SSL_CTX*)> native{nullptr, &SSL_CTX_free};
    bool has_own_authorities = false;
    bool has_systems_authorities = false;
    std::once_flag prepared;
  };

  static void check(bool succeeded, const std::string& action) {
    if (!succeeded) throw std::system_error(detail::take_openssl_error(), "csp: " + action);
  }

  std::shared_ptr<state> state_ = std::make_shared<state>();
};

}  // namespace csp::tls

#endif  // CSP_TLS_CONTEXT_HPP
