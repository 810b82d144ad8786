#ifndef CSP_DETAIL_TLS_ENGINE_HPP
#define CSP_DETAIL_TLS_ENGINE_HPP

// One OpenSSL session that works between buffers in memory, and so never waits.
//
// Every call holds the lock, so a reader and a writer may share it. Each also leaves the thread's
// queue of errors empty, since a block may be on another thread by its next. After a fatal error
// OpenSSL is not called again, as its manual demands, and every call gives that error.

#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <memory>
#include <mutex>
#include <new>
#include <string>
#include <string_view>
#include <system_error>

#include <csp/detail/memory.hpp>
#include <csp/tls/context.hpp>
#include <csp/tls/error.hpp>

namespace csp::detail {

class tls_engine : immovable {
 public:
  struct outcome {
    std::size_t count = 0;
    bool needs_input = false;
    std::error_code error;
  };

  explicit tls_engine(const tls::context& settings)
      : session_(SSL_new(settings.native_handle()), &SSL_free) {
    if (!session_) throw std::bad_alloc();
    SSL_set_bio(session_.get(), BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    if (input() == nullptr || output() == nullptr) throw std::bad_alloc();
    SSL_set_accept_state(session_.get());
  }

  /// Makes it a client that accepts only a certificate for `host`, a name or a numeric address.
  std::error_code expect_server(std::string host) {
    if (!host.empty() && host.back() == '.') host.pop_back();
    // OpenSSL takes an empty name for none, and one that starts with a dot for any under it.
    if (host.empty() || host.front() == '.' || host.find('\0') != std::string::npos)
      return {EINVAL, std::system_category()};
    SSL* const session = session_.get();
    SSL_set_connect_state(session);
    SSL_set_verify(session, SSL_VERIFY_PEER, nullptr);
    SSL_set_hostflags(session, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(session), host.c_str()) == 1) return {};
    const bool is_set = SSL_set1_host(session, host.c_str()) == 1 &&
                        SSL_ctrl(session, SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name,
                                 host.data()) == 1;
    return is_set ? std::error_code() : take_openssl_error();
  }

  outcome handshake() {
    outcome result = call([](SSL* session, std::size_t&) { return SSL_do_handshake(session); });
    if (!result.needs_input && !result.error && SSL_is_init_finished(session_.get()) != 1)
      result.error = tls::errc::stream_truncated;
    return result;
  }

  /// A count of 0, with no need for input and no error, is the end.
  outcome decrypt(void* data, std::size_t size) {
    if (const std::size_t count = take_unread(data, size)) return {count, false, {}};
    return call(
        [&](SSL* session, std::size_t& count) { return SSL_read_ex(session, data, size, &count); });
  }

  outcome encrypt(const void* data, std::size_t size) {
    if (has_ended_) return {0, false, {EPIPE, std::system_category()}};
    outcome result = call([&](SSL* session, std::size_t& count) {
      return SSL_write_ex(session, data, size, &count);
    });
    if (result.count == 0 && !result.error) result.error = tls::errc::protocol_error;
    return result;
  }

  /// Adds the close_notify alert to the output, once.
  std::error_code encrypt_end() {
    if (has_ended_) return {};
    const outcome result =
        call([](SSL* session, std::size_t&) { return SSL_shutdown(session) < 0 ? -1 : 1; });
    has_ended_ = !result.error;
    return result.error;
  }

  void add_input(const char* data, std::size_t size) {
    const std::lock_guard guard(lock_);
    if (std::size_t added = 0; BIO_write_ex(input(), data, size, &added) != 1)
      failure_ = take_openssl_error();
  }

  /// Appends what is to be sent.
  void take_output(std::string& unsent) {
    const std::lock_guard guard(lock_);
    char* data = nullptr;
    const long size = BIO_ctrl(output(), BIO_CTRL_INFO, 0, static_cast<void*>(&data));
    if (size <= 0) return;
    unsent.append(data, static_cast<std::size_t>(size));
    BIO_ctrl(output(), BIO_CTRL_RESET, 0, nullptr);
  }

  void unread(std::string_view bytes) {
    const std::lock_guard guard(lock_);
    unread_.append(bytes.rbegin(), bytes.rend());
  }

  SSL* native_handle() const noexcept { return session_.get(); }

 private:
  BIO* input() const noexcept { return SSL_get_rbio(session_.get()); }
  BIO* output() const noexcept { return SSL_get_wbio(session_.get()); }

  std::size_t take_unread(void* data, std::size_t size) {
    const std::lock_guard guard(lock_);
    const std::size_t count = std::min(size, unread_.size());
    std::copy_n(unread_.rbegin(), count, static_cast<char*>(data));
    unread_.erase(unread_.size() - count);
    return count;
  }

  template <class Call>
  outcome call(Call openssl) {
    const std::lock_guard guard(lock_);
    if (failure_) return {0, false, failure_};
    ERR_clear_error();
    std::size_t count = 0;
    switch (SSL_get_error(session_.get(), openssl(session_.get(), count))) {
      case SSL_ERROR_NONE: return {count, false, {}};
      case SSL_ERROR_ZERO_RETURN: return {};
      case SSL_ERROR_WANT_READ: return {0, true, {}};
      default: break;
    }
    failure_ = take_openssl_error();
    if (const long verdict = SSL_get_verify_result(session_.get()); verdict != X509_V_OK)
      failure_ = {-static_cast<int>(verdict), tls::category()};
    return {0, false, failure_};
  }

  std::mutex lock_;
  const std::unique_ptr<SSL, void (*)(SSL*)> session_;
  std::error_code failure_;
  std::string unread_;      ///< Decrypted bytes that were put back, in reverse order.
  bool has_ended_ = false;  ///< Only the writer uses it.
};

}  // namespace csp::detail

#endif  // CSP_DETAIL_TLS_ENGINE_HPP
