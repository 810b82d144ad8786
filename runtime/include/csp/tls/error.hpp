#ifndef CSP_TLS_ERROR_HPP
#define CSP_TLS_ERROR_HPP

// OpenSSL's errors as std::error_code.

#include <openssl/err.h>
#include <openssl/x509.h>

#include <string>
#include <system_error>
#include <type_traits>

namespace csp {
namespace tls {

enum class errc {
  /// The connection ended without TLS's own ending, so the peer may have had more to say.
  stream_truncated = 1,
  protocol_error,  ///< OpenSSL gave no reason.
};

}  // namespace tls

namespace detail {

/// Its other values are OpenSSL's packed errors and, negated, its X509_V_ERR_ codes.
class tls_category final : public std::error_category {
 public:
  const char* name() const noexcept override { return "tls"; }
  std::string message(int code) const override {
    if (code == static_cast<int>(tls::errc::stream_truncated)) return "the stream was cut short";
    if (code < 0)
      return std::string("certificate refused: ") + X509_verify_cert_error_string(-code);
    const char* const reason = code == static_cast<int>(tls::errc::protocol_error)
                                   ? nullptr
                                   : ERR_reason_error_string(static_cast<unsigned long>(code));
    return reason != nullptr ? reason : "TLS error";
  }
};

}  // namespace detail

namespace tls {

inline const std::error_category& category() noexcept {
  static const detail::tls_category only;
  return only;
}

inline std::error_code make_error_code(errc error) noexcept {
  return {static_cast<int>(error), category()};
}

}  // namespace tls

namespace detail {

/// Empties the calling thread's queue of errors, and gives the first.
inline std::error_code take_openssl_error() noexcept {
  const unsigned long first = ERR_get_error();
  ERR_clear_error();
  if (first == 0) return make_error_code(tls::errc::protocol_error);
  if (ERR_SYSTEM_ERROR(first)) return {ERR_GET_REASON(first), std::system_category()};
  return {static_cast<int>(first), tls::category()};
}

}  // namespace detail
}  // namespace csp

template <>
struct std::is_error_code_enum<csp::tls::errc> : std::true_type {};

#endif  // CSP_TLS_ERROR_HPP
