#include <netdb.h>
#include <netinet/in.h>
#include <sys/un.h>

#include <cstddef>
#include <cstring>
#include <memory>

#include <csp/detail/socket_call.hpp>
#include <csp/go.hpp>

#include "base/per_process.hpp"
#include "net/simulated/entry.hpp"
#include "net/system_address.hpp"

namespace csp {
namespace detail {
namespace {

static_assert(sizeof(sockaddr_un) <= sizeof(raw_address::bytes));

class lookup_category final : public std::error_category {
 public:
  const char* name() const noexcept override { return "getaddrinfo"; }
  std::string message(int code) const override { return gai_strerror(code); }
};

struct lookup_limit {
  chan<unit> places{64};
};

/// Adds the host's addresses to `result`, or sets its error.
void look_up(const char* host, int port, int flags, lookup& result) {
  addrinfo hints{};
  hints.ai_flags = flags | AI_NUMERICSERV;
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* first = nullptr;
  errno = 0;  // EAI_SYSTEM does not always set it.
  const int status = getaddrinfo(host, std::to_string(port).c_str(), &hints, &first);
  if (status != 0) {
    result.error = status == EAI_SYSTEM && errno != 0
                       ? system_error_code()
                       : std::error_code(status, per_process<lookup_category>());
    return;
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owned(first, &freeaddrinfo);
  for (const addrinfo* at = first; at != nullptr; at = at->ai_next) {
    result.found.push_back(copy_of(at->ai_addr, at->ai_addrlen));
  }
  if (first == nullptr) result.error = unknown_name_error();
}

}  // namespace

std::error_code unknown_name_error() { return {EAI_NONAME, per_process<lookup_category>()}; }

net::address copy_of(const void* system, std::size_t size) noexcept {
  raw_address raw;
  raw.size = static_cast<std::uint32_t>(size);
  std::memcpy(raw.bytes, system, size);
  return net::address(raw);
}

raw_address unmapped(const raw_address& raw) noexcept {
  const auto six = copy_as<sockaddr_in6>(raw);
  if (six.sin6_family != AF_INET6 || !IN6_IS_ADDR_V4MAPPED(&six.sin6_addr)) return raw;
  sockaddr_in four{AF_INET, six.sin6_port, {}, {}};
  std::memcpy(&four.sin_addr, &six.sin6_addr.s6_addr[sizeof six.sin6_addr - sizeof four.sin_addr],
              sizeof four.sin_addr);
  raw_address plain = raw_of(copy_of(&four, sizeof four));
  plain.arrival = raw.arrival;
  return plain;
}

lookup parse_numeric_host(const std::string& host, int port) {
  lookup result;
  if (port < 0 || port > 0xffff || host.find('\0') != std::string::npos) {
    return {{}, system_error_code(EINVAL)};
  }
  if (host.empty()) look_up("::", port, AI_NUMERICHOST, result);
  look_up(host.empty() ? "0.0.0.0" : host.c_str(), port, AI_NUMERICHOST, result);
  result.error.clear();
  return result;
}

CSP_ENTRY_POINT lookup look_up_at_once(const std::string& host, int port) {
  lookup numeric = parse_numeric_host(host, port);
  const bool is_name = numeric.found.empty() && !numeric.error;
  return is_name && is_simulating(this_thread()) ? look_up_simulated(host, port)
                                                 : std::move(numeric);
}

sender<unit> lookup_places() { return per_process<lookup_limit>().places; }

receiver<lookup> start_lookup(const std::string& host, int port) {
  struct give_back {
    void operator()(const chan<unit>* places) const { csp::poll(*places); }
  };
  std::unique_ptr<const chan<unit>, give_back> place(&per_process<lookup_limit>().places);
  try {
    task<lookup> pending = csp::thread([host, port, place = std::move(place)] {
      lookup result;
      look_up(host.c_str(), port, 0, result);
      return result;
    });
    receiver<lookup> answer = pending;
    // A lookup cannot be interrupted and borrows nothing, so a cancellation does not wait for it.
    pending.detach();
    return answer;
  } catch (const std::system_error& refusal) {
    const chan<lookup> failed(1);
    csp::offer(failed, lookup{{}, refusal.code()});
    return failed;
  }
}

net::address unix_address(const std::string& path, std::error_code& error) {
  sockaddr_un system{AF_UNIX, {}};
  error.clear();
  if (path.empty() || path.find('\0') != std::string::npos) error = system_error_code(EINVAL);
  if (path.size() >= sizeof system.sun_path) error = system_error_code(ENAMETOOLONG);
  if (error) return {};
  path.copy(system.sun_path, path.size());
  if (path[0] == '@') system.sun_path[0] = '\0';
  return copy_of(&system, offsetof(sockaddr_un, sun_path) + path.size());
}

void throw_if_failed(std::error_code error, const char* action, const std::string& host, int port) {
  if (!error) return;
  const std::string place = host.find(':') != std::string::npos ? '[' + host + ']' : host;
  throw std::system_error(error,
                          std::string("csp: ") + action + ' ' + place + ':' + std::to_string(port));
}

}  // namespace detail

std::string net::address::host() const {
  const int family = detail::family_of(*this);
  if (family != AF_INET && family != AF_INET6) return {};
  const detail::raw_address plain = detail::unmapped(raw_);
  char text[NI_MAXHOST] = "";
  getnameinfo(as_system(plain), plain.size, text, sizeof text, nullptr, 0, NI_NUMERICHOST);
  return text;
}

std::uint16_t net::address::port() const noexcept {
  switch (detail::family_of(*this)) {
    case AF_INET: return ntohs(detail::copy_as<sockaddr_in>(raw_).sin_port);
    case AF_INET6: return ntohs(detail::copy_as<sockaddr_in6>(raw_).sin6_port);
    default: return 0;
  }
}

}  // namespace csp
