#ifndef CSP_NET_ADDRESS_HPP
#define CSP_NET_ADDRESS_HPP

// IP addresses, and looking up names.

#include <cstddef>
#include <cstdint>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include <csp/chan.hpp>
#include <csp/operations.hpp>
#include <csp/unit.hpp>

namespace csp {
namespace detail {

/// Where a datagram came in, so that the answer can leave from there.
struct arrival_point {
  int fd = -1;
  std::uint32_t generation = 0;
  std::uint32_t family = 0;
  unsigned char host[16] = {};
};

/// A sockaddr of any family, without the system's headers.
struct raw_address {
  alignas(8) unsigned char bytes[112] = {};
  std::uint32_t size = 0;
  arrival_point arrival;
};

}  // namespace detail

namespace net {

/// An IPv4 or IPv6 address with a port.
class address {
 public:
  address() = default;
  explicit address(const detail::raw_address& raw) noexcept : raw_(raw) {}

  /// In numeric form, as "127.0.0.1" or "::1". Empty for a default address, or a Unix socket's.
  std::string host() const;
  std::uint16_t port() const noexcept;

  friend bool operator==(const address& a, const address& b) {
    return a.port() == b.port() && a.host() == b.host();
  }
  friend bool operator!=(const address& a, const address& b) { return !(a == b); }

  friend const detail::raw_address& raw_of(const address& whole) noexcept { return whole.raw_; }

 private:
  detail::raw_address raw_;
};

}  // namespace net

namespace detail {

struct lookup {
  std::vector<net::address> found;
  std::error_code error;
};

/// Gives neither addresses nor an error for a name that needs start_lookup().
lookup look_up_at_once(const std::string& host, int port);

/// Holds a token for each lookup in progress, to bound their threads.
sender<unit> lookup_places();

/// Looks the name up on a thread, and then takes a token out of lookup_places(). Nothing waits for
/// that thread, so a cancelled caller goes on at once. The result has addresses or an error.
receiver<lookup> start_lookup(const std::string& host, int port);

/// Throws std::system_error if there is an error: "csp: ACTION HOST:PORT: reason".
void throw_if_failed(std::error_code error, const char* action, const std::string& host, int port);

}  // namespace detail

namespace net {

/// The addresses of a name or a numeric address, best first. An empty host is every interface.
/// Parks while a name is looked up.
inline std::vector<address> resolve(const std::string& host, int port, std::error_code& error) {
  detail::lookup result = detail::look_up_at_once(host, port);
  if (result.found.empty() && !result.error) {
    csp::put(detail::lookup_places(), unit{});
    result = *csp::take(detail::start_lookup(host, port));
  }
  error = result.error;
  return std::move(result.found);
}

inline std::vector<address> resolve(const std::string& host, int port) {
  std::error_code error;
  std::vector<address> found = net::resolve(host, port, error);
  detail::throw_if_failed(error, "resolve", host, port);
  return found;
}

}  // namespace net
}  // namespace csp

#endif  // CSP_NET_ADDRESS_HPP
